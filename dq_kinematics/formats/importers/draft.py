"""What the readers of other tools' files have in common."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any


@dataclass
class Draft:
    """A robot file's document in the making, and what its user should know."""

    document: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def note_left_out(self, names: Iterable[str], harmless: str) -> None:
        """`harmless` matches the names whose values say nothing about the machine."""
        if listed := [each for each in dict.fromkeys(names) if not re.search(harmless, each)]:
            self.warnings.append(f"these values are left out: {', '.join(listed)}")

    def set_platform(
        self, mass: float, center: Sequence[float], inertia: list[list[float]]
    ) -> None:
        if mass == 0:
            self.warnings.append("the platform's mass is 0, so the platform is left out")
            return
        self.document["platform"] = {"mass": mass, "center_of_mass": center, "inertia": inertia}
        if inertia == inertia_matrix(1, 1, 1, 0, 0, 0):
            what = "mass of 1 kg and unit inertia look" if mass == 1 else "unit inertia looks"
            self.warnings.append(f"the platform's {what} like a placeholder")


def inertia_matrix(
    xx: float, yy: float, zz: float, xy: float, xz: float, yz: float
) -> list[list[float]]:
    return [[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]]


def axial_pulley(axis: Sequence[float], radius: float) -> dict[str, Any]:
    """An actuator's keys for a pulley that the cable enters along the swivel axis.

    CASPR and WireX measure from that entry, which is a quarter turn before the pulley's top.
    """
    return {"pulley": {"axis": axis, "radius": radius}, "length_offset": math.pi * radius / 2}
