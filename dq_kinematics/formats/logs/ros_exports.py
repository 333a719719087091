"""The layouts of ROS topics saved as tables: by PlotJuggler, and by `ros2 topic echo --csv`."""

import itertools
import re
from collections.abc import Callable, Iterator, Sequence

from dq_kinematics.formats.logs.orientations import ANGLES, POSITION, QUATERNION
from dq_kinematics.formats.logs.source import Source
from dq_kinematics.formats.text.cells import Titles, Unreadable, is_number, number_or_nan
from dq_kinematics.formats.text.header import (
    MAX_TITLE_LINES,
    Header,
    Sheet,
    find_header,
    find_line,
    rows_below,
    rows_with,
)
from dq_kinematics.formats.text.records import Records, Row, split

_SERIES_HEADER = re.compile(r'\W*(?:__)?time"? *([,;\t|]).*/', re.IGNORECASE)
_POSE_SERIES = re.compile(r"(.*)/(position|translation|point|orientation|rotation)/(\w+)")
_PRECISE = re.compile(r"\d+[.,]\d{6,}")
_ECHOED = re.compile(r'\s*"?\d+"? *([,;\t|])[ "]*\d{1,9}"? *\1')
# How many numbers a message has: a point, a pose, a pose with covariance, and odometry.
_POSE_SIZES = (3, 7, 43, 85)
_MISMATCHED = Unreadable("is no whole message; if it shows '...', echo with --full-length")

Cells = list[str] | Unreadable | None  # of a message; None if it is about something else
Columns = dict[int, str]  # our titles, by place


def _stamp(seconds: str, nanoseconds: str) -> str:
    whole, part = number_or_nan(seconds), number_or_nan(nanoseconds)
    return f"{whole:.0f}.{part:09.0f}" if whole + part >= 0 else Unreadable("has no stamp")


def _series_sheet(records: Records, header: Header, topic: str, columns: Columns) -> Sheet:
    """The rows of one topic. Its header's stamp is the time, unless that is rounded or zero."""
    places = {title: place for place, title in enumerate(header.cells)}
    stamp = [
        places.get(f"{topic}/header/stamp{end}", 0) for end in ("", "/sec", "/nanosec", "/nsec")
    ]
    whole, seconds, nanoseconds = stamp[0], stamp[1], max(stamp[2:])
    rows = rows_with(rows_below(records, header), columns)
    first = list(itertools.islice(rows, MAX_TITLE_LINES))
    precise = whole and any(_PRECISE.fullmatch("".join(row[whole : whole + 1])) for _, row in first)

    def timed(row: list[str]) -> list[str]:
        if len(row) <= max(stamp):
            return row
        time = row[whole] if precise else row[0]
        if seconds and nanoseconds and "e" not in row[seconds].lower():
            time = _stamp(row[seconds], row[nanoseconds])
        return [time, *row[1:]] if number_or_nan(time) > 0 else row

    cells = ["time", *(columns.get(place, "") for place in range(1, len(header.cells)))]
    stamped = ((line, timed(row)) for line, row in itertools.chain(first, rows))
    return Sheet(header._replace(cells=cells), stamped, True)


def plotjuggler_joints(
    names: Sequence[str], source: Source, records: Records, _: Titles
) -> Sheet | None:
    if (header := find_line(records, _SERIES_HEADER)) is None:
        return None
    ours = {f"/{name}/position": name for name in names}
    ours |= {f"/{name}/effort": f"{name}_effort" for name in names}
    topics: dict[str, Columns] = {}
    for place, title in enumerate(header.cells):
        slashes = (found.start() for found in re.finditer("/", title))
        if (cut := next((k for k in slashes if title[k:] in ours), None)) is not None:
            topics.setdefault(title[:cut], {})[place] = ours[title[cut:]]
    topics = {topic: each for topic, each in topics.items() if set(each.values()) & set(names)}
    if not topics:
        return None
    topic = source.choose_topic(topics)
    return _series_sheet(records, header, topic, topics[topic])


def plotjuggler_poses(source: Source, records: Records, _: Titles) -> Sheet | None:
    if (header := find_line(records, _SERIES_HEADER)) is None:
        return None
    turns = {name[-1]: name for name in QUATERNION} | {name: name for name in ANGLES}
    turns |= {f"{name}_deg": f"{name} [deg]" for name in ANGLES}
    stamped = {title.partition("/header/")[0] for title in header.cells if "/header/" in title}
    topics: dict[str, Columns] = {}
    for place, title in enumerate(header.cells):
        if found := _POSE_SERIES.fullmatch(title):
            path, part, axis = found.groups()
            ours = (
                turns
                if part in ("orientation", "rotation")
                else dict(zip("xyz", "xyz", strict=True))
            )
            within = (each for each in stamped if f"{path}/".startswith(f"{each}/"))
            if axis in ours:
                topics.setdefault(max(within, key=len, default=path), {})[place] = ours[axis]
    topics = {topic: each for topic, each in topics.items() if set(each.values()) & set(POSITION)}
    if not topics:
        return None
    topic = source.choose_body(topics)
    return _series_sheet(records, header, topic, topics[topic])


def _echoed(records: Records, titles: Titles) -> tuple[str, list[list[str]]]:
    """The delimiter and the first messages, if lines start with a stamp and no header is above."""
    if (first := find_line(records, _ECHOED)) is None:
        return "", []
    lines = records.peek(MAX_TITLE_LINES)
    above = find_header([each for each in lines[: first.line] if not each[:1].isdigit()], titles)
    if above and sum(map(bool, map(titles.read, above.cells))) > 1:
        return "", []
    rows = (split(line, first.delimiter) for line in lines if _ECHOED.match(line))
    return first.delimiter, [row for row in rows if not is_number(row[2])]


def _echo_sheet(
    records: Records,
    delimiter: str,
    cells: list[str],
    read: Callable[[list[str]], Cells],
) -> Sheet:
    def rows() -> Iterator[Row]:
        started = False
        for line, row in records.rows(delimiter):
            first = row[0].strip()
            if first.startswith("A message was lost"):
                records.notes[:] = dict.fromkeys([*records.notes, "says that messages were lost"])
            elif first[:1].isdigit() or (started and first[:1] not in "#" and ":" not in first):
                started = True
                found = next((cell for cell in row if isinstance(cell, Unreadable)), None) or read(
                    row
                )
                if isinstance(found, Unreadable):
                    yield (
                        line,
                        [_stamp(*row[:2]) if row[2:] else found, *[found] * (len(cells) - 1)],
                    )
                elif found:
                    yield line, found

    return Sheet(Header(1, delimiter, cells), rows(), True)


def echoed_joints(
    names: Sequence[str], _: Source, records: Records, titles: Titles
) -> Sheet | None:
    """A JointState is its stamp, frame, names, positions, velocities and efforts."""

    def read(row: list[str]) -> Cells:
        words = (cell.strip() for cell in row[3:])
        joints = list(itertools.takewhile(lambda w: w in ours or (w and not is_number(w)), words))
        count, arrays, rest = len(joints), [], row[3 + len(joints) :]
        for _ in range(3):  # an empty array leaves one empty cell
            size = count if rest and rest[0].strip() else 1
            arrays.append(rest[:size] if "".join(rest[:1]).strip() else [])
            rest = rest[size:]
        if not arrays[0] or {*map(len, arrays)} - {0, count} or any(map(str.strip, rest)):
            return _MISMATCHED
        if ours.isdisjoint(joints):
            return None
        positions, _, efforts = (dict(zip(joints, each, strict=False)) for each in arrays)
        return [
            _stamp(*row[:2]),
            *(each.get(n, "") for each in (positions, efforts) for n in names),
        ]

    ours = set(names)
    delimiter, first = _echoed(records, titles)
    if not (seen := {cell.strip() for row in first for cell in row[3:]} & ours):
        return None
    titled = [name if name in seen else "" for name in names]
    efforts = [name and f"{name}_effort" for name in titled]
    return _echo_sheet(records, delimiter, ["time", *titled, *efforts], read)


def _echoed_poses(row: list[str]) -> dict[str, list[str]]:
    """The stamp and the pose of each child frame in a message; none if it is no whole pose."""
    cells, poses = [cell.strip() for cell in row], {}
    while any(cells):
        child = "".join(cell for cell in cells[3:4] if not is_number(cell))
        start = 4 if child or cells[3:4] == [""] else 3
        size = len(list(itertools.takewhile(is_number, cells[start:])))
        size = 7 if size == 9 and start == 4 else size  # the next transform's stamp follows
        if size not in _POSE_SIZES:
            return {}
        poses[child] = [_stamp(*cells[:2]), *cells[start : start + min(size, 7)]]
        cells = cells[start + size :]
    return poses


def echoed_poses(source: Source, records: Records, titles: Titles) -> Sheet | None:
    delimiter, first = _echoed(records, titles)
    sizes = {name: len(each) for row in first[::-1] for name, each in _echoed_poses(row).items()}
    if not sizes or (len(first) == 1 and min(sizes.values()) < 8):  # a point, or a pose cut off
        return None
    body = source.choose_body(sizes) if any(sizes) else ""

    def read(row: list[str]) -> Cells:
        poses = _echoed_poses(row)
        return poses.get(body) if poses else _MISMATCHED

    return _echo_sheet(records, delimiter, ["time", *POSITION, *QUATERNION][: sizes[body]], read)
