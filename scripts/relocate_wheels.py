"""Point the ROS wheels' CMake files at this environment's Python and NumPy headers.

They name folders on the machine that built the wheels, and CMake stops when those do not exist.
"""

import re
import sys
import sysconfig
from pathlib import Path

import numpy as np

HEADERS = {
    r"/opt/python/[^/]+/include/python[\d.]+": sysconfig.get_path("include"),
    r"/opt/python/[^;\"]+/numpy/_?core/include": np.get_include(),
}

if __name__ == "__main__":
    for path in Path(sys.prefix).glob("share/*/cmake/*.cmake"):
        text = path.read_text(encoding="utf-8")
        for pattern, folder in HEADERS.items():
            text = re.sub(pattern, folder, text)
        path.write_text(text, encoding="utf-8")
