"""The limits near a stop's end as planes, and the nearest way that stays behind them all.

Ways are in metres here: a rotation vector counts times the robot's characteristic length.
"""

import math
from typing import NamedTuple

from dq_kinematics.algebra.quaternions import Frame
from dq_kinematics.algebra.symmetric import add_screw_outer, factorize, solve, zero_matrix
from dq_kinematics.algebra.vectors import (
    Screw,
    read_screw,
    scale,
    screw_add_scaled,
    screw_axis,
    screw_dot,
    screw_scale,
    write_screw,
)
from dq_kinematics.arrays import Array
from dq_kinematics.jit.kernel import formula, subroutine
from dq_kinematics.model.table import characteristic_length, freedoms
from dq_kinematics.motion.following.conditioning import condition_at
from dq_kinematics.motion.following.contacts import closing_rate, margin_of
from dq_kinematics.motion.following.forces import has_mass, holding_margin
from dq_kinematics.motion.following.scene import (
    CONDITION,
    HOLDING,
    KIND,
    ROOM,
    SINGULARITY,
    SPAN,
    Scene,
)
from dq_kinematics.motion.following.stopping import STILL, Place, displaced, frame_at

MOST_PLANES = 16
# Columns of a plane: the unit normal that points away from its limit, the least way along that,
# the limit's kind and contact, and whether the last way that was found rests on it.
NORMAL, LEAST, PLANE_KIND, CONTACT, IS_ACTIVE, PLANE_WIDTH = 0, 6, 7, 8, 9, 10

STANDOFF = 5e-4  # of the span: how far from a limit the platform comes to rest
# Where it rests, which is well short of where the shield objects.
_MOST_CONDITION, _LEAST_HOLDING = 0.94, 0.5
_NEAR_CONDITION = 1 / 3  # of its limit
_PROBE = 1e-6  # of the span
_STIFFNESS = 1e6  # of a plane, over the greatest weight
_INSTANT = 1e-3  # seconds
_MOST_CHANGES = 24


class Slide(NamedTuple):
    """The planes, and the norm in which a way is near another."""

    planes: Array
    plane_count: int
    weights: Screw
    free: Screw  # 0 for each axis that must not be used


@formula
def in_metres(scene: Scene, way: Screw) -> Screw:
    return scale(characteristic_length(scene.table), way[0]), way[1]


@formula
def from_metres(scene: Scene, way: Screw) -> Screw:
    return scale(1.0 / characteristic_length(scene.table), way[0]), way[1]


@subroutine
def _margin(scene: Scene, kind: int, contact: int, frame: Frame) -> float:
    if kind == HOLDING:
        return holding_margin(scene, frame) - _LEAST_HOLDING
    if kind == SINGULARITY:  # the inverse square falls evenly towards the end of an arm's reach
        return (
            _MOST_CONDITION * scene.settings[CONDITION] / condition_at(scene, frame, 0.0)
        ) ** 2 - 1.0
    return margin_of(scene, contact, frame)


@subroutine
def _add_plane(
    scene: Scene, kind: int, contact: int, place: Place, push: float, planes: Array, count: int
) -> int:
    """By central differences, which are fair to a flat face that meets a flat wall."""
    probe, gradient = _PROBE * scene.settings[SPAN], STILL
    for i in range(6):
        axis = screw_axis(i)
        if screw_dot(axis, freedoms(scene.table)) > 0.0:
            way = from_metres(scene, screw_scale(probe, axis))
            ahead = _margin(scene, kind, contact, frame_at(displaced(place, way)))
            behind = _margin(
                scene, kind, contact, frame_at(displaced(place, screw_scale(-1.0, way)))
            )
            gradient = screw_add_scaled(gradient, (ahead - behind) / (2.0 * probe), axis)
    slope = math.sqrt(screw_dot(gradient, gradient))
    if not 1e-6 < slope < math.inf:
        return count
    # Pairs that meet at a small angle close slowly, so their standoff is also one of margin.
    distance = _margin(scene, kind, contact, frame_at(place)) / slope
    standoff = 0.0 if contact < 0 else STANDOFF * scene.settings[SPAN] * max(1.0, 0.4 / slope)
    least, row = push - max(distance - standoff, 0.0), count
    if count == MOST_PLANES:  # the furthest gives way
        row = 0
        for i in range(count):
            row = i if planes[i, LEAST] < planes[row, LEAST] else row
        if least < planes[row, LEAST]:
            return count
    write_screw(planes[row], NORMAL, screw_scale(1.0 / slope, gradient))
    planes[row, LEAST], planes[row, IS_ACTIVE] = least, 0.0
    planes[row, PLANE_KIND], planes[row, CONTACT] = kind, contact
    return min(count + 1, MOST_PLANES)


@subroutine
def find_planes(
    scene: Scene,
    end: Place,
    way: float,
    stride: float,
    push: float,
    gain: float,
    planes: Array,
) -> int:
    """Of the limits within a `stride` of the `end` of a stop that is `way` long; and how many.

    Each stands `push` further in than the standoff, or than the end if that is nearer.
    """
    there, count = frame_at(end), 0
    near = stride + push + STANDOFF * scene.settings[SPAN]
    for index in range(len(scene.contacts)):
        rate = closing_rate(scene, index, gain)
        may_be_near = not scene.contacts[index, ROOM] > rate * (way + near)
        if may_be_near and margin_of(scene, index, there) < rate * near:
            kind = int(scene.contacts[index, KIND])
            count = _add_plane(scene, kind, index, end, push, planes, count)
    close_from = _NEAR_CONDITION * scene.settings[CONDITION]
    if condition_at(scene, there, close_from) >= close_from:
        count = _add_plane(scene, SINGULARITY, -1, end, push, planes, count)
    if has_mass(scene) and holding_margin(scene, there) < 1.0:
        count = _add_plane(scene, HOLDING, -1, end, push, planes, count)
    return count


@subroutine
def nearest_behind(slide: Slide, wanted: Screw) -> Screw:
    """By an active-set method, which marks the planes that it rests on.

    The planes are stiff springs, so that some which contradict each other still give an answer.
    """
    planes, count, weights, free = slide
    if count == 0:
        return wanted
    weighing, pull, stiffness = zero_matrix(0.0), STILL, 0.0
    for i in range(6):
        axis = screw_axis(i)
        weight = screw_dot(axis, weights)
        weighing = add_screw_outer(weighing, axis, screw_scale(weight, axis))
        pull = screw_add_scaled(pull, weight * screw_dot(axis, wanted), axis)
        stiffness = max(stiffness, _STIFFNESS * weight)
    found = wanted
    for _ in range(_MOST_CHANGES):
        matrix, total = weighing, pull
        for i in range(count):
            if planes[i, IS_ACTIVE]:
                normal = read_screw(planes[i], NORMAL)
                matrix = add_screw_outer(matrix, normal, screw_scale(stiffness, normal))
                total = screw_add_scaled(total, stiffness * planes[i, LEAST], normal)
        found = solve(factorize(matrix, free), total)
        leaving, entering, most_room, most_lack = -1, -1, 0.0, 0.0
        for i in range(count):
            room = screw_dot(read_screw(planes[i], NORMAL), found) - planes[i, LEAST]
            if planes[i, IS_ACTIVE] and room > most_room:
                leaving, most_room = i, room
            elif not planes[i, IS_ACTIVE] and -room > most_lack:
                entering, most_lack = i, -room
        if leaving >= 0:
            planes[leaving, IS_ACTIVE] = 0.0
        elif entering >= 0:
            planes[entering, IS_ACTIVE] = 1.0
        else:
            break
    return found


@formula
def limiting_plane(slide: Slide) -> int:
    """The nearest of those that turned the last way aside, or -1."""
    planes, found = slide.planes, -1
    for i in range(slide.plane_count):
        if planes[i, IS_ACTIVE] and (found < 0 or planes[i, LEAST] > planes[found, LEAST]):
            found = i
    return found


@subroutine
def along_planes(scene: Scene, slide: Slide, way: Screw, rate: Screw) -> Screw:
    """How fast `nearest_behind` changes, for a `way` that changes at this `rate`."""
    later = nearest_behind(slide, screw_add_scaled(way, _INSTANT, in_metres(scene, rate)))
    change = screw_add_scaled(later, -1.0, nearest_behind(slide, way))
    return from_metres(scene, screw_scale(1.0 / _INSTANT, change))
