"""A motion at a commanded velocity. It ends at rest, and short of any limit that lies ahead."""

from typing import NamedTuple

import numpy as np

from dq_kinematics.algebra.dual_quaternion import DualQuaternion
from dq_kinematics.algebra.screws import Twist
from dq_kinematics.algebra.vectors import ZERO
from dq_kinematics.analysis.feasibility import is_reachable
from dq_kinematics.arrays import Array
from dq_kinematics.kinematics.gaps import separation
from dq_kinematics.model.motion_kind import turning_locks
from dq_kinematics.motion.blending import eased_out
from dq_kinematics.motion.coordinates import (
    POSITION,
    State,
    aligned,
    coordinates_of,
    normalized,
    state_of,
)
from dq_kinematics.motion.limits import (
    acceleration_shares,
    sizes_of,
    speed_shares,
    stopping_time,
)
from dq_kinematics.motion.plan import Plan
from dq_kinematics.motion.planner import Planner
from dq_kinematics.motion.trajectory import Trajectory, powers, quintics

CRUISE = 1.0  # seconds for which a plan keeps its velocity, unless it is replaced
_SPEED_LEFT, _BEND_LEFT = 0.97, 0.4  # of each limit; the rest is for changing velocity
_GENTLER = (1.0, 1.3, 1.8, 3.0, 6.0)  # multiples of the least time for a change of velocity
_PEAK = 1.55  # acceleration over its mean in such a change, with a reserve
_SHORT_OF = 5e-4  # of the robot's span: how far before a limit it halts
_STEPS = 16


class Velocity(NamedTuple):
    """A twist about the platform's origin. It is steady in the platform's axes, or the base's."""

    twist: Twist
    in_base_axes: bool = False


def _steady(planner: Planner, start: DualQuaternion, velocity: Velocity, times: Array) -> Array:
    """The coordinates of moving at `velocity`, as far as the robot's guides allow."""
    robot, (twist, straight) = planner.robot, velocity
    in_base = Twist.wrap((twist if straight else twist.rotated(start)).array * robot.free)
    own = in_base.rotated(start.conjugate()).array
    poses = start * Twist.wrap(times[:, None] * own).to_dual_quaternion().exp()
    twists = Twist.wrap(np.tile(own, (len(times), 1)))
    coordinates = coordinates_of(State(poses, twists, 0 * twists))
    if straight or any(turning_locks(robot.table)):
        coordinates[:, 0, POSITION] = start.xyz + times[:, None] * in_base.linear
        coordinates[:, 1:, POSITION] = in_base.linear, ZERO
    return coordinates


def _tamed(planner: Planner, start: DualQuaternion, velocity: Velocity) -> Velocity:
    """Slowed as a whole to the limits, so that it keeps its direction."""
    robot, limits = planner.robot, planner.limits
    sizes = sizes_of(velocity.twist)
    twist = velocity.twist * (1 / max(1.0, (sizes / limits.speeds).max()))
    times = np.linspace(0, 2 * CRUISE + 3 * (limits.speeds / limits.accelerations).max(), _STEPS)
    course = _steady(planner, start, velocity._replace(twist=twist), times)
    reached = np.cumprod(is_reachable(robot, state_of(course).pose)).sum()
    state = state_of(course[: max(reached, 1)])
    shares = speed_shares(robot, limits, state).max(axis=1)
    # Towards the end of its reach an arm speeds up without bound, which must not slow all before.
    fastest = min(shares.max(), 2 * shares[0]) / _SPEED_LEFT
    bend = np.sqrt(acceleration_shares(limits, state).max() / _BEND_LEFT)
    return velocity._replace(twist=twist * (1 / max(1.0, fastest, bend)))


def _course(
    planner: Planner, motion: Trajectory, velocity: Velocity, factor: float
) -> tuple[Trajectory, float]:
    """From the present state to `velocity`, and on; and the time that the change takes."""
    limits, now = planner.limits, motion.sample(0.0)
    own = velocity.twist.rotated(now.pose.conjugate()) if velocity.in_base_axes else velocity.twist
    change, braking = (
        factor * max(_PEAK * stopping_time(limits, now._replace(twist=each)), limits.ramp_time)
        for each in (own - now.twist, own)
    )
    times = np.r_[
        np.linspace(0, change, _STEPS, endpoint=False),
        change + np.linspace(0, CRUISE + braking / 2, 2 * _STEPS),
    ]
    steady = _steady(planner, now.pose, velocity, times)
    excess = aligned(np.stack([steady[0], motion.coordinates(np.array(0.0))]))[1] - steady[0]
    # The way that is gained while the excess velocity fades is kept, not made up for.
    kept = np.zeros((3, 7))
    kept[0] = excess[0] + excess[1] * change / 2 + excess[2] * change**2 / 12
    fade = quintics(np.array([0.0, change]), np.stack([excess, kept]))[0]
    coordinates = normalized(steady + powers(times.clip(max=change)) @ fade)
    return planner.tilted(Trajectory.through(times, coordinates), is_timed=True), change


def _halted(planner: Planner, course: Trajectory, end: float, factor: float) -> Trajectory | None:
    """`course`, braked as late as it can be to rest by where it is at the time `end`."""
    limits, times = planner.limits, np.linspace(0, end, 16 * _STEPS)
    rates = sizes_of(course.sample(times).twist)
    brakings = factor * (_PEAK * rates / limits.accelerations).max(axis=1).clip(limits.ramp_time)
    if (last := int((times + brakings / 2 <= end).argmin()) - 1) < 1:
        return None
    cut, braking = float(times[last]), float(brakings[last])
    return course.between(0.0, cut).then(eased_out(course.between(cut), braking))


def jog(planner: Planner, motion: Trajectory, velocity: Velocity) -> Plan:
    """Take over `motion`. If there is no room to go on, the plan is to brake, or infeasible."""
    robot, velocity = planner.robot, _tamed(planner, motion.start, velocity)
    for factor in _GENTLER:
        course, change = _course(planner, motion, velocity, factor)
        violation, end = planner.check(course), course.duration
        if violation:
            if violation.kind in ("speed", "acceleration", "force") and violation.time < change:
                continue
            times = np.linspace(0, violation.time, 16 * _STEPS)
            poses, short = course.sample(times).pose, _SHORT_OF * robot.span
            way = np.r_[0.0, np.cumsum(separation(robot, poses[:-1], poses[1:]))]
            if way[-1] < 2 * short:
                break
            end = float(np.interp(way[-1] - short, way, times))
        if halted := _halted(planner, course, end, factor):
            if (violation := planner.check(halted)) is None:
                return Plan(halted, None)
        elif not motion.is_still:
            break
    return Plan(course, violation) if motion.is_still and violation else planner.stop(motion)
