"""A table whose user says which column is which."""

import re
import statistics
from collections.abc import Sequence

from dq_kinematics.errors import FileError, InputError
from dq_kinematics.formats.text.cells import UNIT_WORDS, Titles, bare_unit, is_number, name_and_unit
from dq_kinematics.formats.text.header import (
    MAX_TITLE_LINES,
    Header,
    Sheet,
    find_header,
    rows_below,
    rows_with,
    title_cells,
)
from dq_kinematics.formats.text.records import DELIMITERS, Records

_SKIPPED = ("", "-", "_")
_COMMENT = re.compile(r"\s*[#%]+\s")  # a row may start with #N/A


def _surplus(cells: list[str]) -> int:
    """The numbers in a row, less its words."""
    return sum(1 if is_number(cell) else -1 for cell in cells if cell.strip())


def header_by_place(lines: list[str]) -> Header | None:
    """What stands above the first row of numbers: its titles, or else blanks. None if no row is."""
    texts = ["" if _COMMENT.match(line) else line for line in lines]
    ways = {each: [title_cells(text, each) for text in texts] for each in DELIMITERS}
    delimiter = max(ways, key=lambda way: sum(max(_surplus(row) - 1, 0) for row in ways[way]))
    widths = {i: len(row) for i, row in enumerate(ways[delimiter]) if _surplus(row) > 1}
    if not widths:
        return None
    width = statistics.mode(widths.values())
    first = min(i for i in widths if 2 * widths[i] > width)
    for i in reversed(range(first)):
        row = title_cells(lines[i].lstrip("#% "), delimiter)
        if not {bare_unit(cell).strip("-:=") for cell in row} <= {"", *UNIT_WORDS}:
            is_comment = not texts[i]
            if len(row) == width or (len(row) > width and not is_comment):
                return Header(i + 1, delimiter, row)
            break
        if len(row) == width:
            first = i  # the units are the table's first row
    return Header(first, delimiter, [""] * width)


def _retitled(old: str, name: str) -> str:
    """The old title's unit stays, unless the name states one."""
    unit = name_and_unit(old.strip())[1]
    return (
        f"{name} [{unit}]" if unit and not unit.isdecimal() and not name_and_unit(name)[1] else name
    )


def _by_place(records: Records, header: Header, names: Sequence[str]) -> list[str]:
    if len(names) != len(header.cells):
        raise FileError(
            f"{records.path}: has {len(header.cells)} columns, but --columns names {len(names)}; "
            "write - for one to skip"
        )
    pairs = zip(header.cells, names, strict=True)
    return ["" if name in _SKIPPED else _retitled(old, name) for old, name in pairs]


def _by_pairs(records: Records, header: Header, titles: Titles, pairs: dict[str, str]) -> list[str]:
    named = {title.name for title in map(titles.read, pairs.values()) if title}
    theirs, old = Titles(pairs, {}, None), header.cells
    new = ["" if (title := titles.read(cell)) and title.name in named else cell for cell in old]
    for source, name in pairs.items():
        places = [i for i, cell in enumerate(old) if (theirs.read(cell) or [""])[0] == source]
        if not places and source.isdecimal() and 0 < int(source) <= len(old):
            places = [int(source) - 1]
        if len(places) != 1:
            count = "several columns" if places else "no column"
            raise FileError(f"{records.path}: has {count} '{source}', which --columns names")
        new[places[0]] = _retitled(old[places[0]], name)
    return new


def named_sheet(records: Records, titles: Titles, columns: Sequence[str]) -> Sheet:
    """`columns` has a title for every column in turn, or NAME=TITLE and NAME=NUMBER for some."""
    words = [columns] if isinstance(columns, str) else columns
    names = [each.strip() for word in words for each in word.strip(",").split(",")]
    lines, pairs = records.peek(MAX_TITLE_LINES), {}
    for name, source in (re.split(r"\s*=\s*", each, maxsplit=1) for each in names if "=" in each):
        if titles.read(source) and not titles.read(name):  # written the other way round
            name, source = source, name
        pairs[source] = name
    if pairs and len(pairs) < len(names):
        raise InputError("--columns takes either a name for every column, or distinct NAME=TITLE")
    if all(map(str.isdecimal, pairs)):
        header = header_by_place(lines)
    else:
        header = find_header(lines, Titles(pairs, {}, None))
    if header is None:
        raise FileError(f"{records.path}: has no rows of numbers in its first {len(lines)} lines")
    new = _by_pairs(records, header, titles, pairs) if pairs else _by_place(records, header, names)
    rows = rows_below(records, header)
    series = [
        i for i, old in enumerate(header.cells) if old.startswith("/") and titles.read(new[i])
    ]
    header = header._replace(line=max(header.line, 1), cells=new)
    return Sheet(header, rows_with(rows, series) if series else rows)
