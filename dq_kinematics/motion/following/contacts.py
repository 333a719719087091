"""Margins in metres: to the bounds, the ends of strokes, other actuators and obstacles.

None falls faster than the platform's furthest point moves, times the gain of any arms. So a margin
says how far the platform can go before it has to be measured again.
"""

import math

from dq_kinematics.algebra.quaternions import Frame
from dq_kinematics.algebra.vectors import Screw, add, dot, scale, subtract
from dq_kinematics.analysis.collisions import body_gap, downwards, span_gap
from dq_kinematics.analysis.interference import squares_between
from dq_kinematics.arrays import Array
from dq_kinematics.jit.kernel import formula, subroutine
from dq_kinematics.model import table as columns
from dq_kinematics.model.actuators.geometry import length_and_row, segment
from dq_kinematics.model.actuators.transmission import ratio, to_reading
from dq_kinematics.model.table import actuator_count
from dq_kinematics.motion.following.scene import (
    BOUND,
    CLEARANCE,
    CONDITION,
    ENDS,
    FIRST,
    HIGH_BOUND,
    KIND,
    LENGTH,
    LOW_BOUND,
    OBSTACLE_GAP,
    PAIR,
    RADIUS,
    REACH,
    ROOM,
    SECOND,
    SHORTEST,
    SPAN_GAP,
    Scene,
)
from dq_kinematics.motion.following.stopping import STILL, norm
from dq_kinematics.statics.balance import load_size
from dq_kinematics.statics.catenary import weight_per_metre
from dq_kinematics.statics.holding import bearing_tension


@formula
def sweep(settings: Array, screw: Screw) -> float:
    """The most that it moves any point of the platform."""
    return norm(screw[1]) + settings[RADIUS] * norm(screw[0])


@subroutine
def _deepest_sag(table: Array, k: int, chord: float) -> float:
    """At the least tension that the cable may have."""
    weight = weight_per_metre(table, k) * chord
    if not weight > 0.0:
        return 0.0
    bearing = bearing_tension(table, weight, load_size(table, STILL))
    slackness = weight / max(bearing, -table[k, columns.MAX_FORCE])
    return 0.125 * chord * slackness * (1.0 + slackness)


@formula
def _length_margin(table: Array, k: int, frame: Frame) -> float:
    length = length_and_row(table, k, frame)[0]
    shortest = longest = to_reading(table, k, length, 0.0)
    if weight_per_metre(table, k) > 0.0:
        chord = length - table[k, columns.LENGTH_OFFSET]
        by_sag = 8.0 * _deepest_sag(table, k, chord) ** 2 / (3.0 * chord)
        longest = to_reading(table, k, length + by_sag, 0.0)
    margin = min(shortest - table[k, columns.MIN_LENGTH], table[k, columns.MAX_LENGTH] - longest)
    return margin * table[k, columns.TRAVEL] / abs(ratio(table, k, shortest))


@formula
def _reach_margin(table: Array, k: int, frame: Frame, settings: Array) -> float:
    """The square of the cosine between a rod and its drive's motion falls evenly to 0.

    A cable or a strut must keep some length, or it could flip over.
    """
    (length, row), travel = length_and_row(table, k, frame), table[k, columns.TRAVEL]
    if not table[k, columns.CODE]:
        return length - table[k, columns.LENGTH_OFFSET] - settings[SHORTEST]
    cosine_square = 1.0 / (travel**2 * dot(row[1], row[1]))
    least = 1.0 / settings[CONDITION] ** 2
    return 0.25 * min(travel, table[-1, columns.REACH]) * (cosine_square - least)


@formula
def _pair_distance(table: Array, j: int, k: int, ends: float, frame: Frame) -> float:
    count = actuator_count(table)
    first_end, first = segment(table, j % count, j >= count, frame)
    second_end, second = segment(table, k % count, k >= count, frame)
    return math.sqrt(squares_between(subtract(first_end, second_end), first, second, ends))


@subroutine
def margin_of(scene: Scene, index: int, frame: Frame) -> float:
    """Of one contact. It is NaN out of an actuator's reach."""
    table, settings, contact = scene.table, scene.settings, scene.contacts[index]
    kind, j, k = contact[KIND], int(contact[FIRST]), int(contact[SECOND])
    if kind == BOUND:
        if j < 3:
            return frame.position[j] - settings[LOW_BOUND + j]
        return settings[HIGH_BOUND + j - 3] - frame.position[j - 3]
    if kind == LENGTH:
        return _length_margin(table, j, frame)
    if kind == REACH:
        return _reach_margin(table, j, frame, settings)
    if kind == PAIR:  # both of them move
        return 0.5 * (_pair_distance(table, j, k, contact[ENDS], frame) - settings[CLEARANCE])
    if kind == SPAN_GAP:
        actuator = int(scene.segments[j, 0])
        lever, way = segment(table, actuator, scene.segments[j, 1] > 0, frame)
        sag = scale(_deepest_sag(table, actuator, norm(way)), downwards(table))
        end = add(frame.position, lever)
        gap = span_gap(scene.solids[k], j, end, way, sag, math.inf, scene.points)
    else:
        gap = body_gap(scene.solids[k], frame, scene.bodies[j], math.inf, scene.points)
    return gap - settings[OBSTACLE_GAP]


@formula
def closing_rate(scene: Scene, index: int, gain: float) -> float:
    """The most by which its margin falls for each metre of `sweep`."""
    return 1.0 if scene.contacts[index, KIND] <= REACH else gain


@formula
def closing_by(scene: Scene, index: int, gain: float, screw: Screw) -> float:
    """The most that its margin falls by a small way, and likewise for that way's rates."""
    table, contact = scene.table, scene.contacts[index]
    j, k = int(contact[FIRST]), int(contact[SECOND])
    if contact[KIND] == BOUND:
        return abs(screw[1][j % 3])
    if (
        contact[KIND] == PAIR
        and k < actuator_count(table)
        and not table[j, columns.CODE] + table[k, columns.CODE]
    ):
        # A shift takes two straight ones the same way, but for the swivel of a pulley.
        return sweep(scene.settings, (screw[0], scale(0.55, screw[1])))
    return closing_rate(scene, index, gain) * sweep(scene.settings, screw)


@formula
def is_within(scene: Scene, index: int, present: Frame, distance: float) -> bool:
    """If so, its ROOM is now its margin at the `present` pose."""
    if not scene.contacts[index, ROOM] > distance:
        scene.contacts[index, ROOM] = margin_of(scene, index, present)
    return not scene.contacts[index, ROOM] > distance
