"""Splitting delimited text into rows.

The `csv` module is not used: one stray quote makes it swallow the rest of a file, and it does not
say which cells were quoted. Here cells keep their quotes until `cells.unquote`.
"""

from __future__ import annotations

import functools
import re
from collections import deque
from collections.abc import Iterator

# In order of preference. A space stands for any run of blanks.
DELIMITERS = (",", ";", "\t", "|", " ")

_MAX_LINES_IN_ROW = 16


def split_rows(
    lines: Iterator[str], delimiter: str, first_line: int = 1
) -> Iterator[tuple[int, list[str]]]:
    """Yield each row's line number and cells. An unclosed quote spoils only its own line."""
    separator = None if delimiter == " " else delimiter
    number = first_line
    for line in lines:
        if '"' not in line:
            yield number, line.rstrip("\r\n").split(separator)
            number += 1
            continue
        ahead = deque([line])
        while ahead:
            cells, used = _take_row(ahead, lines, delimiter)
            yield number, cells
            number += used
            for _ in range(used):
                ahead.popleft()


def _take_row(ahead: deque[str], lines: Iterator[str], delimiter: str) -> tuple[list[str], int]:
    text = ""
    for index in range(_MAX_LINES_IN_ROW):
        if index == len(ahead):
            if (line := next(lines, None)) is None:
                break
            ahead.append(line)
        text += ahead[index]
        cells, closed = _split_quoted(text, delimiter)
        if closed:
            return cells, index + 1
    return _split_quoted(ahead[0], delimiter)[0], 1


def _split_quoted(text: str, delimiter: str) -> tuple[list[str], bool]:
    text = text.strip() if delimiter == " " else text.rstrip("\r\n")
    pairs = _cell_pattern(delimiter).findall(text + delimiter)
    closed = not any(bare.lstrip().startswith('"') for _, bare in pairs)
    return [quoted or bare for quoted, bare in pairs], closed


@functools.cache
def _cell_pattern(delimiter: str) -> re.Pattern[str]:
    quoted = r'("[^"]*(?:""[^"]*)*")'
    if delimiter == " ":
        return re.compile(rf"(?:{quoted}|(\S+))\s+")
    mark = re.escape(delimiter)
    return re.compile(rf"(?: *{quoted} *|([^{mark}]*)){mark}")
