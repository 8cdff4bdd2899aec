"""A simulated robot on a square path, the localizer that tracks it, and RViz."""

from ament_index_python.packages import get_package_share_path
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, GroupAction
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node


def generate_launch_description() -> LaunchDescription:
    """Declare the argument in a group, which keeps its default from an including file."""
    config = get_package_share_path("sekfb_ros") / "config"
    parameters = [config / "demo.yaml"]
    actions = [
        DeclareLaunchArgument("rviz", default_value="true", description="Start RViz"),
        # First: if RViz is not installed, launch ends without stopping what it has started.
        Node(
            package="rviz2",
            executable="rviz2",
            arguments=["-d", str(config / "sekfb.rviz")],
            condition=IfCondition(LaunchConfiguration("rviz")),
        ),
        Node(package="sekfb_ros", executable="localizer", parameters=parameters, output="screen"),
        Node(package="sekfb_ros", executable="simulator", parameters=parameters, output="screen"),
    ]
    return LaunchDescription([GroupAction(actions)])
