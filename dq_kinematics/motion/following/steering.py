"""The acceleration that takes the end of the platform's stop to where the target's would be.

While those two ends meet, the errors in pose, twist and acceleration die away by themselves, as a
well damped spring's would. For a target at rest this is the time-optimal law: speed up until the
stop ends on it, and then stop.
"""

import math
from typing import NamedTuple

from dq_kinematics.algebra.vectors import Screw, screw_add_scaled, screw_dot, screw_scale
from dq_kinematics.arrays import Array
from dq_kinematics.jit.kernel import formula, subroutine
from dq_kinematics.motion.deceleration import rate_within
from dq_kinematics.motion.following.conditioning import speed_share
from dq_kinematics.motion.following.scene import (
    ACCELERATION,
    ANGULAR_ACCELERATION,
    NOTHING,
    RAMP_TIME,
    TOO_ABRUPT,
    TOO_FAST,
    Scene,
)
from dq_kinematics.motion.following.sliding import from_metres, in_metres
from dq_kinematics.motion.following.stopping import (
    STILL,
    Braking,
    Motion,
    Place,
    Stop,
    end_of,
    jerk_between,
    jerked,
    quickest_stop,
    share_of,
    way_between,
)

# Shares of the limits. A stop leaves some of them, or it could not be steered.
_STOP_ACCELERATION, _STOP_JERK, _CRUISE, _WHOLE = 0.96, 0.9, 0.99, 1.0 - 1e-6
_LONGEST_PERIOD = 0.02  # seconds
_ITERATIONS, _BISECTIONS = 6, 12


class Task(NamedTuple):
    """One step's problem. Ways are in metres, from `origin`."""

    present: Motion
    period: float
    braking: Braking
    stopping: Screw  # the acceleration after the period, if the platform only stops
    origin: Place  # where that stop ends


class Steering(NamedTuple):
    change: Screw  # of the acceleration, from `stopping`
    saturated: int  # TOO_FAST, TOO_ABRUPT or NOTHING


@formula
def longest_period(settings: Array) -> float:
    return min(_LONGEST_PERIOD, 0.5 * settings[RAMP_TIME])


@formula
def braking_at(settings: Array, level: float) -> Braking:
    """With the share `level` of the limits on acceleration, which goes for speeding up too."""
    return Braking(
        settings[ANGULAR_ACCELERATION],
        settings[ACCELERATION],
        _STOP_ACCELERATION * level,
        _STOP_JERK / settings[RAMP_TIME],
        longest_period(settings),
    )


@formula
def stepped(present: Motion, acceleration: Screw, period: float) -> Motion:
    return jerked(present, jerk_between(present.acceleration, acceleration, period), period)


@formula
def _coasting_twist(task: Task, acceleration: Screw) -> Screw:
    """The twist that is reached if the step ends with `acceleration`, and that then dies away."""
    braking, half = task.braking, 0.5 * task.period
    fading = 0.5 * share_of(acceleration, braking.angular, braking.linear) / braking.jerk
    twist = screw_add_scaled(task.present.twist, half, task.present.acceleration)
    return screw_add_scaled(twist, 2.0 * half + fading, acceleration)


@subroutine
def towards_twist(
    scene: Scene, braking: Braking, present: Motion, twist: Screw, period: float
) -> Motion:
    """After a step that would coast to `twist`, slowed as a whole to the speed limits."""
    twist = screw_scale(_CRUISE / max(speed_share(scene, twist), _CRUISE), twist)
    lack = screw_add_scaled(twist, -1.0, present.twist)
    lack = screw_add_scaled(lack, -0.5 * period, present.acceleration)
    size = share_of(lack, braking.angular, braking.linear)
    time = 0.5 * (period + math.sqrt(period**2 + 2.0 * size / braking.jerk))
    return stepped(present, screw_scale(1.0 / time, lack), period)


@formula
def _share_within(size: float, braking: Braking, start: Screw, change: Screw) -> float:
    """How much of `change` can be added to `start` within `size` times the limits."""
    back = screw_scale(-1.0, change)
    turning = rate_within(size * braking.angular, back[0], start[0])
    return min(turning, rate_within(size * braking.linear, back[1], start[1]))


@subroutine
def _limited(scene: Scene, task: Task, change: Screw) -> Steering:
    """Shortened as a whole, so that the stop's end keeps its direction."""
    braking, stopping = task.braking, task.stopping
    most_change = _WHOLE * task.period / scene.settings[RAMP_TIME]
    by_stop = screw_add_scaled(stopping, -1.0, task.present.acceleration)
    share = min(_share_within(most_change, braking, by_stop, change), 1.0)
    hardest = _WHOLE * braking.peak / _STOP_ACCELERATION
    hardest = max(hardest, share_of(stopping, braking.angular, braking.linear))
    share = min(_share_within(hardest, braking, stopping, change), share)
    top = max(_CRUISE, speed_share(scene, _coasting_twist(task, stopping)))
    if speed_share(scene, _coasting_twist(task, screw_add_scaled(stopping, share, change))) <= top:
        return Steering(screw_scale(share, change), TOO_ABRUPT if share < 1.0 else NOTHING)
    low = 0.0
    for _ in range(_BISECTIONS):
        middle = 0.5 * (low + share)
        if (
            speed_share(scene, _coasting_twist(task, screw_add_scaled(stopping, middle, change)))
            <= top
        ):
            low = middle
        else:
            share = middle
    return Steering(screw_scale(low, change), TOO_FAST)


@subroutine
def stop_after(task: Task, braking: Braking, change: Screw) -> Stop:
    acceleration = screw_add_scaled(task.stopping, 1.0, change)
    return quickest_stop(braking, stepped(task.present, acceleration, task.period))


@formula
def way_to_end(scene: Scene, task: Task, stop: Stop) -> Screw:
    return in_metres(scene, way_between(task.origin, end_of(stop)))


@subroutine
def steer(scene: Scene, task: Task, time: float, stride: Screw) -> Steering:
    """Move the end by `stride`, or as far that way as the limits on rates allow.

    It uses Barzilai and Borwein's secant method. `time` is about how long the stop takes.
    """
    slope, aim, way = time * time / 6.0, stride, STILL
    found = Steering(STILL, NOTHING)
    for _ in range(_ITERATIONS):
        before, way_before = found.change, way
        change = screw_add_scaled(before, 1.0 / slope, from_metres(scene, aim))
        found = _limited(scene, task, change)
        moved = in_metres(scene, screw_add_scaled(found.change, -1.0, before))
        square = screw_dot(moved, moved)
        if not square > 1e-6 * screw_dot(in_metres(scene, before), in_metres(scene, before)):
            break
        way = way_to_end(scene, task, stop_after(task, task.braking, found.change))
        gained = screw_add_scaled(way, -1.0, way_before)
        slope, share = max(screw_dot(gained, moved) / square, 0.3 * slope), 1.0
        if found.saturated != NOTHING:  # then it is the direction that must be right
            share = min(max(1.1 * screw_dot(way, stride) / screw_dot(stride, stride), 0.01), 1.0)
        aim = screw_add_scaled(screw_scale(share, stride), -1.0, way)
    return found
