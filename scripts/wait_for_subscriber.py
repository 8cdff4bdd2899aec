#!/usr/bin/env python3
"""Exit once a node subscribes to a topic. replay.launch.py starts the bag after that."""

import argparse
import signal
import time

import rclpy
from rclpy.utilities import remove_ros_args


def main() -> None:
    """Poll the ROS graph."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("node", help="the node's name, without its namespace")
    parser.add_argument("topic")
    arguments = parser.parse_args(remove_ros_args()[1:])
    rclpy.init()
    # rclpy's handlers would invalidate the node under the loop, which ends in a traceback.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    node = rclpy.create_node("_wait_for_subscriber")
    while not any(
        subscription.node_name == arguments.node
        for subscription in node.get_subscriptions_info_by_topic(arguments.topic)
    ):
        time.sleep(0.05)
    node.destroy_node()
    rclpy.shutdown()


if __name__ == "__main__":
    main()
