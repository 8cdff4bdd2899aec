"""The localizer alone, to include in a robot's stack."""

from pathlib import Path

from launch import Action, LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, GroupAction, OpaqueFunction
from launch.conditions import IfCondition
from launch_ros.actions import Node


def localizer(context: LaunchContext) -> list[Action]:
    """Return the node for the given launch arguments."""
    arguments = context.launch_configurations
    params_file = Path(arguments["params_file"]).expanduser()
    # launch_ros would only warn, and start the node with no anchors.
    if not params_file.is_file():
        raise FileNotFoundError(f"params_file: {params_file} is not a file")
    overrides = []
    if arguments["use_sim_time"]:
        overrides.append({"use_sim_time": IfCondition(arguments["use_sim_time"]).evaluate(context)})
    node = Node(
        package="sekfb_ros",
        executable="localizer",
        namespace=arguments["namespace"] or None,
        parameters=[params_file, *overrides],
        remappings=[("tdoa", arguments["tdoa_topic"])],
        output="screen",
    )
    return [node]


def generate_launch_description() -> LaunchDescription:
    """Declare the arguments in a group, which keeps their defaults from an including file."""
    actions = [
        # With no default, launch makes an including file pass it. Otherwise that file's own
        # params_file, such as Nav2's, would be taken for this one.
        DeclareLaunchArgument("params_file", description="YAML file with anchors and settings"),
        DeclareLaunchArgument("namespace", default_value="", description="The node's namespace"),
        DeclareLaunchArgument(
            "use_sim_time",
            default_value="",
            description="true or false; empty leaves it to params_file and SetParameter",
        ),
        DeclareLaunchArgument("tdoa_topic", default_value="tdoa", description="Input topic"),
        OpaqueFunction(function=localizer),
    ]
    return LaunchDescription([GroupAction(actions)])
