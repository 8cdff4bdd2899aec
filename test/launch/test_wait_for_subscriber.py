"""The executable that holds back replay.launch.py's player."""

import subprocess
import time
from pathlib import Path

import pytest

rclpy = pytest.importorskip("rclpy")


def test_it_waits_for_the_named_node_and_no_other() -> None:
    from ament_index_python.packages import get_package_prefix
    from std_msgs.msg import Empty

    executable = Path(get_package_prefix("sekfb_ros"), "lib", "sekfb_ros", "wait_for_subscriber")
    context = rclpy.Context()
    context.init()
    other, awaited = (rclpy.create_node(name, context=context) for name in ("other", "awaited"))
    other.create_subscription(Empty, "/held_back", print, 1)
    process = subprocess.Popen([executable, "awaited", "/held_back"])
    try:
        deadline = time.monotonic() + 60
        while "_wait_for_subscriber" not in other.get_node_names():
            assert process.poll() is None and time.monotonic() < deadline
            time.sleep(0.05)
        with pytest.raises(subprocess.TimeoutExpired):
            process.wait(0.5)
        awaited.create_subscription(Empty, "/held_back", print, 1)
        assert process.wait(60) == 0
    finally:
        process.kill()
        process.wait()
        other.destroy_node()
        awaited.destroy_node()
        context.shutdown()
