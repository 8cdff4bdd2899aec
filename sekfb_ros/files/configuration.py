"""From flat parameter values to settings, the same way for the nodes and the command line."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from sekfb_ros.errors import FileError, SettingsError
from sekfb_ros.files.anchors import read_anchors
from sekfb_ros.schema import Spec, as_list, specs, unknown_name
from sekfb_ros.settings import Settings
from sekfb_ros.simulation.scenario import Scenario

ANCHOR_PREFIX = "anchors."
ANCHORS_FILE = Spec(
    "",
    "CSV or YAML file of anchors. A relative path is tried beside the parameter file first.",
    str,
    read_only=True,
)
# One parameter file may serve both nodes, so each passes over the other's names.
_KNOWN = ("anchors_file", "anchors.<id>", "use_sim_time", *specs(Settings), *specs(Scenario))
_ROS_OWN = ("qos_overrides.", "start_type_description_service")


def misspellings(names: Iterable[str], *, among: Iterable[str] = _KNOWN) -> list[str]:
    """Return a complaint for each name that is no setting."""
    known = list(among)
    return [
        unknown_name(name, known)
        for name in names
        if name not in known and not name.startswith((ANCHOR_PREFIX, *_ROS_OWN))
    ]


def anchors_path(values: Mapping[str, Any], folders: Iterable[Path]) -> Path | None:
    """Return the file that `anchors_file` names, looking in `folders` and then the current one."""
    name = ANCHORS_FILE.convert("anchors_file", values.get("anchors_file", ""))
    if not name:
        return None
    path = Path(name).expanduser()
    return next((folder / path for folder in folders if (folder / path).is_file()), path)


def inline_anchors(values: Mapping[str, Any]) -> dict[str, Any]:
    """Return the `anchors.<id>` values by id."""
    return {
        name.removeprefix(ANCHOR_PREFIX): value
        for name, value in values.items()
        if name.startswith(ANCHOR_PREFIX)
    }


def gather_anchors(values: Mapping[str, Any], path: Path | None) -> dict[str, Any]:
    """Return the anchors of the file, or those given inline.

    Both may be present if they agree, as they do in the output of `ros2 param dump`.
    """
    inline = inline_anchors(values)
    if path is None:
        return inline
    try:
        anchors = read_anchors(path)
    except FileError as error:
        raise FileError(f"anchors_file: {error}") from None
    for name, position in inline.items():
        if as_list(position) != as_list(anchors.get(name)):
            raise SettingsError(
                f"anchors.{name} disagrees with anchors_file {path}; remove one of the two"
            )
    return anchors
