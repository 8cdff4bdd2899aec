"""Tables, notes and progress bars."""

from __future__ import annotations

import importlib
import sys
from collections.abc import Iterable, Sequence
from types import ModuleType
from typing import Any

from sekfb_ros.errors import SekfbError
from sekfb_ros.evaluation.results import Table, format_cell


def print_table(table: Table) -> None:
    """Print aligned columns under a title."""
    rows = [[format_cell(cell) for cell in row] for row in (table.columns, *table.rows)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    print(f"\n{table.title}")
    for first, *rest in rows:
        cells = (cell.rjust(width) for cell, width in zip(rest, widths[1:], strict=True))
        _print("  ".join(["", first.ljust(widths[0]), *cells]), sys.stdout)


def print_lines(title: str, lines: Sequence[str]) -> None:
    """Print sentences under a title, or nothing if there are none."""
    if lines:
        print(f"\n{title}")
    for line in lines:
        _print(f"  {format_cell(line)}", sys.stdout)


def print_notes(notes: Iterable[str]) -> None:
    """Print warnings, apart from the results."""
    for note in notes:
        _print(f"sekfb: {format_cell(note)}", sys.stderr)


def progress_bar(iterable: Iterable[Any] | None = None, always: bool = True, **options: Any) -> Any:
    """Return a tqdm bar on stderr. Unless `always`, it shows on a terminal only."""
    from tqdm import tqdm

    interval = 0.1 if sys.stderr.isatty() else 2.0
    return tqdm(iterable, disable=False if always else None, mininterval=interval, **options)


def import_with_ros(name: str) -> ModuleType:
    """Return a module that needs ROS, or say how to get it."""
    try:
        return importlib.import_module(name)
    except (ImportError, LookupError, OSError) as error:
        raise SekfbError(
            f"this needs ROS 2 and the built package ({error}); source your workspace, or run it "
            "through scripts/with-ros in a checkout"
        ) from None


def _print(line: str, stream: Any) -> None:
    encoding = stream.encoding or "utf-8"
    print(line.encode(encoding, "backslashreplace").decode(encoding), file=stream)
