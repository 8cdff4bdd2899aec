"""The simulator node, and the demo that runs it with the localizer."""

import re
import subprocess

import pytest

pytest.importorskip("rclpy", reason="needs ROS 2")

from geometry_msgs.msg import PoseStamped
from live import DEADLINE, stamps
from nav_msgs.msg import Path
from rosgraph_msgs.msg import Clock
from streams import SIX, simulate

from sekfb_ros.msg import TdoaArray
from sekfb_ros.nodes.conversion import from_tdoa_array, stamp_ns


def test_it_publishes_the_sequence_of_its_seed_and_drives_the_clock(ros):
    scenario = {"anchors": SIX, "side": 4, "speed": 2, "rate": 20, "seed": 7, "duration": 4}
    arrays, truths = ros.listen(TdoaArray, "tdoa"), ros.listen(PoseStamped, "ground_truth")
    clocks, paths = ros.listen(Clock, "clock"), ros.listen(Path, "ground_truth_path")
    options = {
        "publish_clock": True,
        "wait_for_subscribers": ["tdoa", "ground_truth"],
        "time_scale": 2,
    }
    process = ros.run("simulator", "-r", "/clock:=clock", **options, **scenario)
    messages, truth = simulate(**scenario)
    ros.until(lambda: len(arrays) == 81 and stamps(truths[-1:]) == [5 * 10**9] and paths)
    assert list(map(from_tdoa_array, arrays)) == messages
    assert truths[-1].pose.position.y == truth.positions[-1, 1]
    ros.until(lambda: stamp_ns(clocks[-1].clock) >= 5 * 10**9)
    assert process.popen.wait(DEADLINE) == 0


def test_it_follows_another_clock(ros):
    arrays, clock = ros.listen(TdoaArray, "tdoa"), ros.node.create_publisher(Clock, "clock", 10)
    ros.run("simulator", "-r", "/clock:=clock", use_sim_time=True, wait_for_subscribers=["tdoa"])
    now = Clock()
    now.clock.sec = 100
    ros.until(lambda: clock.publish(now) or arrays)
    now.clock.sec = 101
    ros.until(lambda: clock.publish(now) or len(arrays) >= 11)
    assert stamps(arrays) == [100 * 10**9 + step * 10**8 for step in range(11)]


def test_an_invalid_setting_ends_it_with_one_line(ros):
    process = ros.run("simulator", rate=0)
    assert process.popen.wait(DEADLINE) == 1
    assert process.output == "simulator: rate is 0; set it to a number from 0.01 to 10000 Hz\n"


def test_the_demo_tracks_the_square(tmp_path):
    pytest.importorskip("tqdm")
    done = subprocess.run(
        ["sekfb", "demo"], cwd=tmp_path, capture_output=True, text=True, timeout=120
    )
    assert done.returncode == 0, done.stderr
    assert "401 poses received" in done.stdout
    assert float(re.search(r"mean error ([\d.]+) m", done.stdout)[1]) < 0.03
    assert (tmp_path / "out" / "demo.png").read_bytes().startswith(b"\x89PNG")
