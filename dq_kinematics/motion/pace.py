"""The quickest pace along a path, with the jerk limited: time-optimal path parametrization.

The path has n + 1 stations, and a cell between each two. The unknowns are the control points of a
quadratic B-spline of the pace's square, one for each cell. So the parameter's acceleration is half
the slope between two of them, and changes evenly from one station to the next.

One pass forwards and one backwards keep it within its limits, and let it rise only as fast as the
jerk allows. Where it then falls too fast, the pace is rounded off from below.
"""

import math

import numpy as np

from dq_kinematics.algebra.quaternions import read_frame, to_base_axes
from dq_kinematics.algebra.vectors import (
    Screw,
    dot,
    read_screw,
    screw_add_scaled,
    screw_scale,
)
from dq_kinematics.arrays import Array
from dq_kinematics.dynamics.active_set import work_shape
from dq_kinematics.jit.batch import item
from dq_kinematics.jit.kernel import (
    BOOL,
    MATRIX,
    OUT_MATRIX,
    OUT_VECTOR,
    VECTOR,
    formula,
    kernel,
    subroutine,
)
from dq_kinematics.model.table import actuator_count
from dq_kinematics.motion.coordinates import ACCELERATION, STATE_WIDTH, TWIST
from dq_kinematics.motion.deceleration import rate_within
from dq_kinematics.motion.force_room import share_by_forces
from dq_kinematics.motion.limits import origin_acceleration

# A station's row is a `packed` state with derivatives by the parameter, and then the sizes of the
# three factors in the platform's jerk, which is slope·(the parameter's jerk) + 3·bend·pace·(its
# acceleration) + twisting·pace³. They are those of the cell that follows, over the limit on jerk.
_SLOPE, _BEND, _TWISTING, ROW = range(STATE_WIDTH, STATE_WIDTH + 4)
# In multiples of the jerk with which the acceleration builds up in one ramp time: the most of each
# kind, which goes from full braking to full acceleration in that time, and of two kinds together.
_MOST_JERK, _MOST_TOGETHER = 2.0, 3.5
# At a steady jerk from rest, the pace's square is that of a straight slope which sets off a quarter
# of the way into the cell. So to the slope, the first and the last cell are this much wider.
END_CELL = 1.5
RESERVE = 0.99  # of the accelerations and forces, for what happens between two stations
_MOST_GROWTH = 3.0  # of the square from cell to cell, so that a quintic can follow it
_SLOWEST = 1e-18  # a square that still may be divided by
_MOST_ATTEMPTS = 4
_ROUNDINGS = 3  # an odd number errs on the slow side


@formula
def _share(limits: Array, rates: Screw) -> float:
    squares = dot(rates[0], rates[0]) / limits[0] ** 2, dot(rates[1], rates[1]) / limits[1] ** 2
    return math.sqrt(max(squares)) + 1e-15


@formula
def _bend_at(station: Array) -> Screw:
    bend = origin_acceleration(read_screw(station, TWIST), read_screw(station, ACCELERATION))
    return to_base_axes(read_frame(station), bend)


@kernel(VECTOR, VECTOR, OUT_MATRIX, OUT_VECTOR)
def weigh_jerk(jerks: Array, places: Array, stations: Array, squares: Array) -> None:
    """Finish the stations' rows, and lower each cell's ceiling. `jerks` are angular and linear."""
    for i in range(len(squares)):
        here, there = stations[i], stations[i + 1]
        first, last = _bend_at(here), _bend_at(there)
        slopes = _share(jerks, read_screw(here, TWIST)), _share(jerks, read_screw(there, TWIST))
        here[_SLOPE], here[_BEND] = max(slopes), _share(jerks, first)
        change = _share(jerks, screw_add_scaled(last, -1.0, first))
        here[_TWISTING] = change / (places[i + 1] - places[i])
        squares[i] = max(min(squares[i], (_MOST_JERK / here[_TWISTING]) ** (2.0 / 3.0)), _SLOWEST)


@formula
def _spare_jerk(cell: Array, square: float, most: float) -> float:
    return min(_MOST_TOGETHER - min(cell[_TWISTING] * square * math.sqrt(square), _MOST_JERK), most)


@subroutine
def _most_acceleration(
    table: Array,
    limits: Array,
    station: Array,
    load: Array,
    square: float,
    width: float,
    sign: float,
    wanted: float,
    work: Array,
) -> float:
    """Of the parameter, up to `wanted`. Each unit of it raises the `square` by `width`."""
    slope, bend = read_screw(station, TWIST), read_screw(station, ACCELERATION)
    of_origin = origin_acceleration(slope, bend)
    start = screw_scale(square, of_origin)
    against = screw_add_scaled(screw_scale(-width, of_origin), -sign, slope)
    for i in range(2):
        wanted = min(wanted, rate_within(RESERVE * limits[i], against[i], start[i]))
    frame, first, last = read_frame(station), square / RESERVE, (square + wanted * width) / RESERVE
    slope, bend = to_base_axes(frame, slope), to_base_axes(frame, bend)
    steady = screw_scale(math.sqrt(first), slope), screw_scale(first, bend)
    hardest = screw_add_scaled(screw_scale(last, bend), sign * wanted / RESERVE, slope)
    end = screw_scale(math.sqrt(last), slope), hardest
    return wanted * share_by_forces(table, frame, read_screw(load, 0), steady, end, work)


@subroutine
def _speed_up(
    table: Array,
    limits: Array,
    stations: Array,
    loads: Array,
    widths: Array,
    most_jerk: float,
    direction: int,
    squares: Array,
    work: Array,
) -> None:
    """From rest at one end, lower each square to what can be reached from the one before."""
    count, acceleration, allowed = len(squares), 0.0, 1.0  # from rest, a ramp takes its whole time
    for step in range(1, count - 1):
        cell = step if direction > 0 else count - 1 - step
        last, i = cell - direction, max(cell, cell - direction)
        square, span = squares[last], widths[last] + widths[cell]
        jerk = _spare_jerk(stations[last], square, allowed) / stations[last, _SLOPE]
        if step == 1:
            ramped = most = (6.0 * jerk**2 * widths[last] / END_CELL) ** (1.0 / 3.0)
        else:
            rise = jerk * widths[last] / math.sqrt(square)
            # At the bottom of a dip, the first pass takes half of the rise and the second the rest.
            ramped = rise + max(acceleration, -0.5 * rise if direction > 0 else -rise)
            most = min(ramped, (_MOST_GROWTH - 1.0) * square / span)
            swerve = 3.0 * stations[i, _BEND] * math.sqrt(square)
            most = min(most, _spare_jerk(stations[last], square, _MOST_JERK) / swerve)
        acceleration = (squares[cell] - square) / span
        if acceleration > 0.0:
            load, wanted = loads[item(loads, i)], min(acceleration, most)
            acceleration = _most_acceleration(
                table,
                limits,
                stations[i],
                load,
                square,
                widths[last],
                1.0 * direction,
                wanted,
                work,
            )
            squares[cell] = square + acceleration * span
        if acceleration < 0.5 * ramped:  # the ramp from rest is over
            allowed = most_jerk


_FIRST, _WEIGHT, _TOP, _FALL = range(4)  # of a pool: its first station, and its acceleration there


@formula
def _round_off(widths: Array, sharp: Array, falls: Array, pools: Array, squares: Array) -> None:
    """The greatest squares below `sharp` whose acceleration falls by at most `falls` in a cell.

    This is isotonic regression, by pooling adjacent violators. It falls by all of that in a pool.
    """
    count, size = len(sharp), 0
    for i in range(1, count):
        first, weight, fall = i, widths[i - 1] + widths[i], 0.0
        top = (sharp[i] - sharp[i - 1]) / weight
        while size > 0:
            before = pools[size - 1]
            between = before[_FALL] + falls[first - 1]
            if top + between >= before[_TOP]:
                break
            top = before[_WEIGHT] * before[_TOP] + weight * (top + between)
            first, weight, fall = int(before[_FIRST]), weight + before[_WEIGHT], fall + between
            top, size = top / weight, size - 1
        pool = pools[size]
        pool[_FIRST], pool[_WEIGHT], pool[_TOP], pool[_FALL] = first, weight, top, fall
        size += 1
    pools[size, _FIRST] = count
    for j in range(size):
        first, stop, acceleration = int(pools[j, _FIRST]), int(pools[j + 1, _FIRST]), pools[j, _TOP]
        squares[stop - 1] = sharp[stop - 1]
        for i in range(first, stop - 1):
            squares[i] = squares[i - 1] + acceleration * (widths[i - 1] + widths[i])
            acceleration -= falls[i]


@formula
def _keeps_limits(
    table: Array,
    limits: Array,
    stations: Array,
    loads: Array,
    widths: Array,
    squares: Array,
    sharp: Array,
    work: Array,
) -> bool:
    """Rounding off may brake or speed up in a tight bend. If so, lower `sharp` there instead."""
    is_kept, share = True, math.sqrt(RESERVE)
    for i in range(2, len(squares) - 1):
        if squares[i - 1] != sharp[i - 1] or squares[i] != sharp[i]:
            rate = (squares[i] - squares[i - 1]) / (widths[i - 1] + widths[i])
            square, wanted = share * (squares[i - 1] + rate * widths[i - 1]), share * abs(rate)
            load, sign = loads[item(loads, i)], math.copysign(1.0, rate)
            most = _most_acceleration(
                table, limits, stations[i], load, square, 0.0, sign, wanted, work
            )
            if most < wanted:
                sharp[i - 1] = sharp[i] = min(squares[i - 1], squares[i])
                is_kept = False
    return is_kept


@kernel(MATRIX, VECTOR, MATRIX, MATRIX, VECTOR, BOOL, OUT_VECTOR)
def quickest_squares(
    table: Array,
    limits: Array,
    stations: Array,
    loads: Array,
    widths: Array,
    has_corners: bool,
    squares: Array,
) -> None:
    """`squares` start as each cell's ceiling. `limits` are the angular and linear accelerations."""
    count = len(squares)
    work, pools = np.empty(work_shape(actuator_count(table))), np.empty((count, 4))
    sharp, falls = np.empty(count), np.empty(count)
    squares[0] = squares[count - 1] = 0.0
    most_jerk = _MOST_JERK if has_corners else 1.0
    for i in range(count):
        sharp[i] = squares[i]
    for _ in range(_MOST_ATTEMPTS):
        for direction in (1, -1):
            _speed_up(table, limits, stations, loads, widths, most_jerk, direction, sharp, work)
        for i in range(count):
            squares[i] = sharp[i]
        for _ in range(_ROUNDINGS):  # the time that a cell takes depends on the result
            for i in range(1, count - 1):
                jerk = _spare_jerk(stations[i], squares[i], most_jerk) / stations[i, _SLOPE]
                falls[i] = jerk * widths[i] / math.sqrt(squares[i])
            _round_off(widths, sharp, falls, pools, squares)
        if _keeps_limits(table, limits, stations, loads, widths, squares, sharp, work):
            return
