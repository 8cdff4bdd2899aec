"""Play a bag's measurements to the localizer on simulated time, and show the result in RViz."""

from pathlib import Path

from ament_index_python.packages import get_package_share_path
from launch import Action, LaunchContext, LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    ExecuteProcess,
    GroupAction,
    OpaqueFunction,
    Shutdown,
    TimerAction,
)
from launch.conditions import IfCondition
from launch.events.process import ProcessExited
from launch_ros.actions import Node

# Seconds for the new player to be matched with the waiting localizer, before each pass.
DISCOVERY_TIME = 2.0
# Seconds for the localizer to answer the last messages.
DRAIN_TIME = 1.0


def play_command(bag: Path, topic: str, rate: str, loop: bool) -> list[str]:
    """Return the player's command line, in options that Humble and later all have."""
    command = ["ros2", "bag", "play", str(bag), "--clock", "--rate", rate]
    command += ["--delay", str(DISCOVERY_TIME), "--disable-keyboard-controls"]
    command += ["--loop"] if loop else []
    # Recorded poses, transforms and /clock would compete with the live ones.
    return [*command, "--topics", topic, "/ground_truth", "/ground_truth_path"]


def replay(context: LaunchContext) -> list[Action]:
    """Return the processes. The arguments are read now: they are out of scope when events come."""
    arguments = context.launch_configurations
    bag, params_file = (Path(arguments[name]).expanduser() for name in ("bag", "params_file"))
    if not bag.exists():
        raise FileNotFoundError(f"bag: {bag} does not exist")
    if not params_file.is_file():
        raise FileNotFoundError(f"params_file: {params_file} is not a file")
    loop, rviz = (IfCondition(arguments[name]).evaluate(context) for name in ("loop", "rviz"))
    # Humble's player compares names as text, and bags store absolute ones.
    topic = "/" + arguments["tdoa_topic"].lstrip("/")

    def after_playing(event: ProcessExited, context: LaunchContext) -> list[Action]:
        if context.is_shutdown or (rviz and event.returncode == 0):
            return []
        return [TimerAction(period=DRAIN_TIME, actions=[Shutdown()])]

    player = ExecuteProcess(
        cmd=play_command(bag, topic, arguments["rate"], loop),
        name="player",
        output="screen",
        on_exit=after_playing,
    )
    localizer = Node(
        package="sekfb_ros",
        executable="localizer",
        parameters=[params_file, {"use_sim_time": True}],
        remappings=[("tdoa", topic)],
        output="screen",
        on_exit=lambda _, context: [] if context.is_shutdown else [Shutdown()],
    )
    # Whatever is played before the localizer listens is lost, however long it takes to start.
    waiter = Node(
        package="sekfb_ros",
        executable="wait_for_subscriber",
        arguments=["localizer", topic],
        output="screen",
        on_exit=lambda _, context: [] if context.is_shutdown else [player],
    )
    viewer = Node(
        package="rviz2",
        executable="rviz2",
        arguments=["-d", str(get_package_share_path("sekfb_ros") / "config" / "sekfb.rviz")],
        parameters=[{"use_sim_time": True}],
    )
    # RViz comes first: if it is not installed, launch ends without stopping what it has started.
    return [viewer, localizer, waiter] if rviz else [localizer, waiter]


def generate_launch_description() -> LaunchDescription:
    """Declare the arguments in a group, which keeps their defaults from an including file."""
    actions = [
        DeclareLaunchArgument("bag", description="rosbag2 with a TdoaArray topic"),
        DeclareLaunchArgument("params_file", description="YAML file with anchors and settings"),
        DeclareLaunchArgument("rate", default_value="1.0", description="Playback speed"),
        DeclareLaunchArgument("loop", default_value="false", description="Play again and again"),
        DeclareLaunchArgument("rviz", default_value="true", description="Start RViz"),
        DeclareLaunchArgument("tdoa_topic", default_value="/tdoa", description="Topic in the bag"),
        OpaqueFunction(function=replay),
    ]
    return LaunchDescription([GroupAction(actions)])
