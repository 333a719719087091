"""A plain table with a row for each actuator."""

import io
import math
import re
import unicodedata
from collections.abc import Sequence
from typing import Any

import numpy as np

from dq_kinematics.errors import RobotError
from dq_kinematics.formats.importers.draft import Draft
from dq_kinematics.formats.robot_file import read_actuator
from dq_kinematics.formats.text.files import PathLike
from dq_kinematics.formats.text.tables import Block, Table, open_table
from dq_kinematics.model.robot import MAX_ACTUATORS


def _xyz(prefix: str) -> list[str]:
    return [f"{prefix}_{axis}" for axis in "xyz"]


# Titles for the base's and the platform's anchors. Papers use b for either.
_LAYOUTS = (("base", "platform"), ("a", "b"), ("b", "p"))
_SCALARS = {
    **dict.fromkeys(["length_offset", "dead_length", "drum_radius"], "m"),
    "speed_limit": "m/s",
    "reflected_mass": "kg",
    "axial_stiffness": "N",
}
# A limit's unit, and its lower end if that is not given.
_LIMITS = {"length": ("m", -math.inf), "tension": ("N", 0.0), "force": ("N", -math.inf)}
_OPTIONAL = {
    **_SCALARS,
    **{f"{key}_{end}": unit for key, (unit, _) in _LIMITS.items() for end in ("min", "max")},
    **dict.fromkeys(["pulley_radius", "pulley_offset"], "m"),
    **dict.fromkeys(_xyz("pulley_axis"), ""),
}
_UNITS = {
    **{name: "m" for layout in _LAYOUTS for prefix in layout for name in _xyz(prefix)},
    **_OPTIONAL,
    "name": "",
    "type": "",
}
_ALIASES = {
    **{
        alias: f"{prefix}_{axis}"
        for prefix, words in (("base", ("base", "frame")), ("platform", ("platform",)))
        for word in words
        for axis in "xyz"
        for alias in (f"{word}_{axis}", f"{axis}_{word}", f"{word}_anchor_{axis}")
    },
    **{f"{end}_{key}": f"{key}_{end}" for key in _LIMITS for end in ("min", "max")},
    **dict.fromkeys(["actuator", "cable", "leg", "joint"], "name"),
}


def read_anchor_table(
    path: PathLike, text: str | None, kind: str | None, length_unit: str, columns: Sequence[str]
) -> Draft:
    """`text` is None for a workbook. `kind` is the type of the actuators whose row gives none."""
    if text is not None:
        stream = io.StringIO(text)
        return _read(Table(path, stream, _UNITS, _ALIASES, length_unit, columns=columns), kind)
    with open_table(path, _UNITS, None, _ALIASES, length_unit, columns=columns) as table:
        return _read(table, kind)


def _read(table: Table, kind: str | None) -> Draft:
    draft = Draft({"actuators": []})
    anchors = _anchor_columns(draft, table)
    optional = [name for name in _OPTIONAL if table.has(name)]
    texts = [name for name in ("name", "type") if table.has(name)]
    rows = table.read([*anchors, *optional], texts, optional, limit=MAX_ACTUATORS)
    _refuse_totals(table, rows)
    for k, line in enumerate(rows.lines):
        values = rows.values[k].tolist()
        given = {n: v for n, v in zip(optional, values[6:], strict=True) if not math.isnan(v)}
        words = dict(zip(texts, rows.texts[k], strict=True))
        name = unicodedata.normalize("NFC", words.get("name", ""))
        entries = {"base_anchor": values[:3], "platform_anchor": values[3:6], **_options(given)}
        entries["type"] = words.get("type", "").lower() or kind or _guess_type(draft, name, entries)
        if not name or name.isdigit():
            name = f"{'cable' if entries['type'] == 'cable' else 'leg'}_{name or k + 1}"
        entries["name"] = name
        try:
            read_actuator(entries)
        except RobotError as error:
            raise table.error(str(error), line) from None
        draft.document["actuators"].append(entries)
    draft.warnings += table.notes
    if table.ignored:
        draft.warnings.append(f"ignored the columns {', '.join(map(repr, table.ignored))}")
    return draft


def _anchor_columns(draft: Draft, table: Table) -> list[str]:
    layouts = {each: [*_xyz(each[0]), *_xyz(each[1])] for each in _LAYOUTS}
    layout = max(layouts, key=lambda each: sum(map(table.has, layouts[each])))
    if layout != _LAYOUTS[0]:
        draft.warnings.append("took {} as the base and {} as the platform".format(*layout))
    return layouts[layout]


def _refuse_totals(table: Table, rows: Block) -> None:
    """A spreadsheet's last row would otherwise pass for one more actuator."""
    labels = {text.lower().rstrip(":") for text in rows.texts[-1]}
    above, last = rows.values[:-1, :6], rows.values[-1, :6]
    if labels & {"total", "sum", "mean", "average"} or (
        last.any() and np.allclose(above.sum(axis=0), last, rtol=1e-6)
    ):
        raise table.error("is a row of totals, not an actuator; delete it", rows.lines[-1])


def _options(given: dict[str, float]) -> dict[str, Any]:
    entries: dict[str, Any] = {key: given[key] for key in _SCALARS if key in given}
    for key, (_, lowest) in _LIMITS.items():
        low, high = f"{key}_min", f"{key}_max"
        if low in given or high in given:
            entries[f"{key}_limits"] = [given.get(low, lowest), given.get(high, math.inf)]
    if any(key.startswith("pulley") for key in given) and given.get("pulley_radius") != 0:
        axis = [given[key] for key in _xyz("pulley_axis") if key in given]
        entries["pulley"] = {
            "axis": axis or None,
            "radius": given.get("pulley_radius"),
            "offset": given.get("pulley_offset"),
        }
    return entries


def _guess_type(draft: Draft, name: str, entries: dict[str, Any]) -> str:
    if "tension_limits" in entries or "pulley" in entries or name.lower().startswith("cable"):
        return "cable"
    if "force_limits" in entries or re.match("leg|strut", name, re.IGNORECASE):
        return "strut"
    draft.warnings.append("no type is given, so the actuators are taken as cables; see --type")
    return "cable"
