#!/usr/bin/env python3
"""The `sekfb` command of a ROS installation."""

import os
import sys

if __name__ == "__main__":
    # The matrices are too small to gain from threads. BLAS reads these when NumPy loads.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ.setdefault("OMP_NUM_THREADS", "1")

    from sekfb_ros.cli.main import main

    sys.exit(main())
