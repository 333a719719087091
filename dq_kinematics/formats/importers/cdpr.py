"""The YAML files of oKermorgant/cdpr."""

import math
import reprlib
from collections.abc import Iterator
from typing import Any

from dq_kinematics.errors import RobotError
from dq_kinematics.formats.importers.draft import Draft, inertia_matrix
from dq_kinematics.model import checks


def _find(value: Any, key: str, prefix: str = "") -> Any:
    """The value at a dotted `key`, in any letter case; None if there is none."""
    for word in key.split("."):
        if value is None:
            break
        if not isinstance(value, dict):
            raise RobotError(prefix + key, f"expected keys and values, got {reprlib.repr(value)}")
        value = {name.lower(): each for name, each in value.items()}.get(word)
    return value


def _models(value: Any) -> Iterator[Any]:
    """A parameter file or a dump has the model in a namespace."""
    if isinstance(value, dict):
        if _find(value, "points") is not None:
            yield value
        else:
            for each in value.values():
                yield from _models(each)


def _numeric_keys(value: Any, key: str = "") -> Iterator[str]:
    if isinstance(value, dict):
        for name, each in value.items():
            yield from _numeric_keys(each, f"{key}.{name}".lstrip(".").lower())
    elif isinstance(value, list):
        for each in value:
            yield from _numeric_keys(each, key)
    elif isinstance(value, float) and value:
        yield key


def read_cdpr(document: Any) -> Draft:
    source, *others = list(_models(document)) or [document]
    if others:
        raise RobotError("points", "is given in several namespaces; a file holds one robot")
    taken = {"points.frame", "points.platform"}

    def number(key: str) -> float | None:
        taken.add(key)
        value = _find(source, key)
        return None if value is None else checks.number(value, key, infinite=True)

    def vector(key: str, count: int = 3) -> Any:
        taken.add(key)
        value = _find(source, key)
        return None if value is None else checks.vector(value, key, count)

    if _find(source, "actuators") is not None:
        raise RobotError("", "is a robot file already, and needs no import")
    if (points := _find(source, "points")) is None:
        raise RobotError("points", "is missing, so this is not a file of cdpr")
    draft = Draft({"actuators": []})
    lowest, highest = number("joints.actuated.min"), number("joints.actuated.effort")
    shared: dict[str, Any] = {"type": "cable", "speed_limit": number("joints.actuated.velocity")}
    if lowest or highest:
        shared["tension_limits"] = [lowest or 0.0, highest or math.inf]
    for i, point in enumerate(checks.instance(points, "points", list)):
        place = f"points[{i}]."
        base, platform = (
            checks.vector(_find(point, key, place), place + key) for key in ("frame", "platform")
        )
        draft.document["actuators"].append(
            {"name": f"cable_{i + 1}", "base_anchor": base, "platform_anchor": platform, **shared}
        )
    if position := vector("platform.position.xyz"):
        draft.document["home"] = {"position": position, "rpy": vector("platform.position.rpy")}
    if (mass := number("platform.mass")) is not None:
        inertia = inertia_matrix(*(vector("platform.inertia", 6) or [0.0] * 6))
        draft.set_platform(mass, [0.0] * 3, inertia)
        if mass and not vector("platform.inertia", 6):
            draft.warnings.append("there is no inertia, so the platform is a point mass")
    draft.note_left_out((key for key in _numeric_keys(source) if key not in taken), "color$")
    return draft
