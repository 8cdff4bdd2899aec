"""Install the library and the `sekfb` command with no ROS. colcon uses CMakeLists.txt instead."""

from setuptools import setup

setup()
