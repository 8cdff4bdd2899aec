#!/usr/bin/env python3
"""The `sekfb` command of a ROS installation."""

import sys

from sekfb_ros.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
