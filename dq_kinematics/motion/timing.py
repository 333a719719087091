"""How fast to go along a curve.

The quickest speed profile within the limits is found on a grid, by one pass forwards and one
backwards. Its acceleration has steps, which a moving average over `ramp_time` turns into ramps.
"""

import math
from collections.abc import Callable

import numpy as np

from dq_kinematics.arrays import Array
from dq_kinematics.errors import InputError
from dq_kinematics.model.robot import Robot
from dq_kinematics.motion.coordinates import chained
from dq_kinematics.motion.limits import MotionLimits, acceleration_shares, speed_shares
from dq_kinematics.motion.polynomials import antiderivative
from dq_kinematics.motion.trajectory import Trajectory, subdivided

LONGEST = 86_400.0  # seconds
_CELLS = 512
_BEND_SHARE = 0.7  # of the acceleration; the rest is kept for changing speed in the bend
_JERK = 3.0  # in a bend; in units of the acceleration limit over the ramp time
_RESERVE = 1.002  # for peaks between samples
_BATCH = 4096
_AT_ONCE = np.zeros(1)
_DETUNED = 1.01  # slowing a motion by more would spoil its delays


def _shares(robot: Robot, limits: MotionLimits, curve: Trajectory, grid: Array) -> Array:
    """(n, 5): the two platform speeds, the fastest actuator, and the two accelerations."""
    parts = []
    for start in range(0, len(grid), _BATCH):
        state = curve.sample(grid[start : start + _BATCH])
        speeds = speed_shares(robot, limits, state)
        parts.append(np.c_[speeds[:, :2], speeds[:, 2:].max(1), acceleration_shares(limits, state)])
    return np.concatenate(parts)


def _spread(values: Array, low: Array, high: Array) -> Array:
    """At each index i, the least values[j] for which low[j] <= i <= high[j]."""
    levels = np.log2(high - low + 1).astype(int)
    # Two blocks of 2**level cover a range; each block hands its value to its halves.
    blocks = np.full(len(values), math.inf)
    for level in range(levels.max(), -1, -1):
        chosen = levels == level
        np.minimum.at(blocks, low[chosen], values[chosen])
        np.minimum.at(blocks, high[chosen] + 1 - 2**level, values[chosen])
        if half := 2**level // 2:
            blocks[half:] = np.minimum(blocks[half:], blocks[:-half])
    return blocks


def _quickest_rates(grid: Array, shares: Array, limits: MotionLimits, top_rate: float) -> Array:
    """The parameter's rate at each point of the grid, from rest to rest."""
    speeds, bends = shares[:, :3], shares[:, 3:]
    ceiling = 1 / np.maximum(speeds.max(1), np.sqrt(bends.max(1) / _BEND_SHARE)).clip(1 / top_rate)
    # A bend that tightens suddenly would jerk the platform.
    tightening = np.abs(np.diff(bends, axis=0)).max(1) / np.diff(grid)
    ceiling[1:] = 1 / np.maximum(1 / ceiling[1:], np.cbrt(tightening * limits.ramp_time / _JERK))
    # A limit applies as far round its point as the moving average reaches.
    reach = ceiling * limits.ramp_time
    low = (np.searchsorted(grid, grid - reach, side="right") - 1).clip(0)
    high = np.searchsorted(grid, grid + reach).clip(max=len(grid) - 1)
    ceiling = _spread(ceiling, low, high)
    spare = 1 - bends * ceiling[:, None] ** 2
    effort = (speeds[:, :2] * limits.speeds / limits.accelerations / spare).max(1)
    push = _spread(1 / np.maximum(effort, 0.01 * limits.ramp_time / ceiling), low, high)
    gain = np.r_[0.0, np.cumsum(2 * np.minimum(push[:-1], push[1:]) * np.diff(grid))]
    squares = np.r_[0.0, ceiling[1:-1] ** 2, 0.0]
    forwards = gain + np.minimum.accumulate(squares - gain)
    backwards = np.minimum.accumulate((squares + gain)[::-1])[::-1] - gain
    return np.sqrt(np.minimum(forwards, backwards).clip(0))


def _smoothed(
    grid: Array, rates: Array, ramp: float, delays: Array
) -> tuple[Callable[..., Array], Array]:
    """The parameter's derivative of an order at given times; and about when it passes the grid."""
    spans = 2 * np.diff(grid) / (rates[:-1] + rates[1:])
    if not spans.sum() <= LONGEST:
        raise InputError("the motion would take more than a day")
    times = np.r_[0.0, np.cumsum(spans)]
    pieces = np.array([np.diff(rates) / spans / 2, rates[:-1], grid[:-1]])
    padded = np.c_[np.zeros(3), pieces, (0, 0, grid[-1])]
    integral = antiderivative(padded, np.r_[-ramp, times, times[-1] + ramp])

    def average(at: Array, order: int) -> Array:
        at = at[..., None] - delays
        return (integral(at, order) - integral(at - ramp, order)).mean(axis=-1) / ramp

    lag = ramp + delays.max()
    return average, np.r_[0.0, times[1:-1] + lag / 2, times[-1] + lag]


def timed(
    robot: Robot,
    limits: MotionLimits,
    curve: Trajectory,
    top_rate: float = 1e9,
    delays: Array = _AT_ONCE,
) -> Trajectory:
    """The motion along `curve`, from rest to rest. Its parameter's rate stays below `top_rate`.

    Equal shares of the motion set off after each of the `delays`.
    """
    grid = subdivided(curve.knots, (_CELLS * np.diff(curve.knots) / curve.duration).clip(4))
    rates = _quickest_rates(grid, _shares(robot, limits, curve, grid), limits, top_rate)
    motion, excess = _at_rates(robot, limits, curve, grid, rates, delays)
    for _ in range(8 * (len(delays) > 1)):
        if excess > _DETUNED:
            rates = rates / excess
            motion, excess = _at_rates(robot, limits, curve, grid, rates, delays)
    return motion.slowed(max(1.0, excess * _RESERVE))


def _at_rates(
    robot: Robot, limits: MotionLimits, curve: Trajectory, grid: Array, rates: Array, delays: Array
) -> tuple[Trajectory, float]:
    """The motion, and the factor by which it is too fast."""
    parameter, passing = _smoothed(grid, rates, limits.ramp_time, delays)

    def coordinates(times: Array) -> Array:
        along = np.where(times < passing[-1], parameter(times, 0), curve.duration)
        return chained(curve.coordinates(along), parameter(times, 1), parameter(times, 2))

    motion = Trajectory.fitted(coordinates, np.interp(curve.knots, grid, passing))
    shares = _shares(robot, limits, motion, np.union1d(subdivided(motion.knots, 8), passing))
    return motion, max(shares[:, :3].max(), math.sqrt(shares[:, 3:].max()))
