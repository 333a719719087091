"""Braking along a planned path, by running its clock down.

The path was checked at full pace and at rest, and every pace between is then within the limits too.
So a brake needs no check of its own, and its cost does not grow with the obstacles.
"""

import math

import numpy as np

from dq_kinematics.algebra.quaternions import read_frame, to_base_axes
from dq_kinematics.algebra.vectors import dot, read_screw, screw_scale
from dq_kinematics.arrays import Array
from dq_kinematics.dynamics.active_set import work_shape
from dq_kinematics.jit.kernel import FLOAT, MATRIX, OUT_MATRIX, VECTOR, formula, kernel
from dq_kinematics.model.robot import Robot
from dq_kinematics.model.table import actuator_count
from dq_kinematics.motion.coordinates import ACCELERATION, STATE_WIDTH, TWIST, chained, write_state
from dq_kinematics.motion.deceleration import (
    COMMANDED_FORCES,
    LOAD,
    braking_limits,
    rate_by_forces,
    rate_by_platform,
)
from dq_kinematics.motion.limits import MotionLimits, stopping_time
from dq_kinematics.motion.trajectory import Trajectory, piece_at, write_coordinates
from dq_kinematics.statics.load import Load

_STEPS_PER_RAMP, _MOST_STEPS = 40, 1500
_RESERVE = 0.97  # of the acceleration limits, for what happens between two steps
# Columns of a step: its time, the path's time then, and that time's first two derivatives.
_TIME, _CLOCK, _PACE, _SLOPE = range(4)


@formula
def _write_step(last: Array, elapsed: float, slope: float, step: Array) -> None:
    """The slope changes evenly to this one."""
    step[_TIME], step[_SLOPE] = last[_TIME] + elapsed, slope
    step[_PACE] = last[_PACE] + elapsed * (last[_SLOPE] + slope) / 2.0
    mean_pace = last[_PACE] + elapsed * (2.0 * last[_SLOPE] + slope) / 6.0
    step[_CLOCK] = last[_CLOCK] + elapsed * mean_pace


@kernel(MATRIX, VECTOR, VECTOR, VECTOR, MATRIX, FLOAT, FLOAT, FLOAT, FLOAT, OUT_MATRIX)
def run_down(
    table: Array,
    limits: Array,
    knots: Array,
    origins: Array,
    coefficients: Array,
    period: float,
    angular: float,
    linear: float,
    ramp_time: float,
    steps: Array,
) -> int:
    """Fill `steps` from its first row on, and return how many it takes to rest; 0 if they are few.

    The steps are one `period` apart. `angular` and `linear` limit the acceleration.
    """
    work = np.empty(work_shape(actuator_count(table)))
    row, state = np.empty(21), np.empty(STATE_WIDTH)
    for i in range(1, len(steps)):
        last = steps[i - 1]
        pace, slope = last[_PACE], last[_SLOPE]
        if pace <= -period * slope:
            _write_step(last, -2.0 * pace / slope, 0.0, steps[i])
            steps[i, _PACE] = 0.0
            return i + 1
        _write_step(last, period, slope, steps[i])  # a guess at where this step ends
        clock, ahead = min(steps[i, _CLOCK], knots[-1]), steps[i, _PACE]
        piece = piece_at(knots, clock)
        write_coordinates(coefficients[piece], clock - origins[piece], row)
        write_state(row, state)
        frame = read_frame(state)
        full = to_base_axes(frame, read_screw(state, TWIST))
        twist = screw_scale(ahead, full)
        onward = screw_scale(ahead**2, to_base_axes(frame, read_screw(state, ACCELERATION)))

        # The deceleration builds up, and dies away again, in half of the ramp time.
        stopping = math.sqrt(
            max(dot(full[0], full[0]) / angular**2, dot(full[1], full[1]) / linear**2)
        )
        change = 2.0 / (ramp_time * max(stopping, 0.5 * ramp_time)) * period
        ending = math.sqrt(change**2 / 4.0 + change * (2.0 * pace / period + slope)) - change / 2.0
        hardest = min(rate_by_platform(angular, linear, twist, onward), 1.0 / period)
        rate = rate_by_forces(table, limits, frame, twist, onward, hardest, work)
        _write_step(last, period, -min(change - slope, ending, rate * ahead), steps[i])
    return 0


def braked(robot: Robot, limits: MotionLimits, load: Load, motion: Trajectory) -> Trajectory:
    """From the start of `motion` to rest on its path, as soon as the limits allow."""
    start = motion.sample(0.0)
    if max(np.abs(each.array).max() for each in start[1:]) < 1e-9:
        return Trajectory.standing(start.pose)
    surroundings = braking_limits(robot)
    if (outside := load.at(start.pose)) is not None:
        surroundings[LOAD:COMMANDED_FORCES] = outside
    horizon = 1.25 * stopping_time(limits, start) + 1.5 * limits.ramp_time
    while True:
        period = max(limits.ramp_time / _STEPS_PER_RAMP, horizon / _MOST_STEPS)
        steps = np.zeros((math.ceil(horizon / period) + 1, 4))
        steps[0, _PACE] = 1.0
        settings = period, *(_RESERVE * limits.accelerations), limits.ramp_time
        if count := run_down(robot.table, surroundings, *motion.pieces, *settings, steps):
            break
        horizon *= 2
    knots, clock, pace, slope = steps[:count].T
    # The plan itself may end sooner, and hardly further on.
    if knots[-1] >= motion.duration and clock[-1] >= motion.duration - limits.ramp_time / 2:
        return motion
    return Trajectory.through(knots.copy(), chained(motion.coordinates(clock), pace, slope))
