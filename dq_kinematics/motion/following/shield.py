"""The test that a step, and the stop after it, keep to every limit.

Speeds, forces and the condition number are smooth, so they are sampled, with a reserve for what
lies between. A cable may pass through a thin thing between any samples, so contacts are traced by
conservative advancement. A platform that is beyond a limit may move in any way that is no worse.
"""

import math
from typing import NamedTuple

from dq_kinematics.algebra.quaternions import Frame
from dq_kinematics.algebra.vectors import Screw, dot, screw_add_scaled
from dq_kinematics.jit.kernel import formula, subroutine
from dq_kinematics.motion.following.conditioning import (
    condition_at,
    speed_share,
    write_speed_rows,
)
from dq_kinematics.motion.following.contacts import (
    closing_by,
    closing_rate,
    is_within,
    margin_of,
    sweep,
)
from dq_kinematics.motion.following.forces import can_give, has_mass, heaviness
from dq_kinematics.motion.following.scene import (
    CONDITION,
    FORCE,
    HOLDING,
    KIND,
    NOTHING,
    ROOM,
    SINGULARITY,
    SPAN,
    TOO_FAST,
    Scene,
)
from dq_kinematics.motion.following.stopping import (
    STILL,
    Motion,
    Stop,
    duration_of,
    frame_at,
    jerk_between,
    jerked,
    norm,
    remainder,
)

_MOST_SPEED = 0.999  # of its limit
# Between samples: the way in spans, the turn in radians, and the bend from a chord in spans.
_SAMPLE_WAY, _SAMPLE_TURN, _SAMPLE_BEND = 0.025, 0.1, 2e-4
_IN_ZONE = 0.25  # of that way and turn, where a force is near its limit
_HEAVY = 2.0  # times the load; greater forces change as much faster, so the samples close up
_SINGULAR_WAY = 0.5  # over the condition number, it is well short of the way to a singularity
_SHORT = 4.0  # lengths of an actuator in the span, from which on that way shrinks with it
_MOST_SAMPLES, _MOST_ADVANCES = 100, 400  # a course that needs more is too fast for its place
_ROUNDING, _BISECTIONS = 1e-12, 8


class Course(NamedTuple):
    """A step of `period` seconds at a constant jerk, and the stop from where that ends."""

    present: Motion
    period: float
    stop: Stop


class Verdict(NamedTuple):
    kind: int  # NOTHING if it is safe
    contact: int  # its index, or -1
    time: float  # into the stop
    gain: float  # the greatest on the way


class Reserves(NamedTuple):
    margin: float  # of the span
    condition: float  # the usable share of its limit
    force: float  # in zones, at rest. A motion may use half of it


FOR_STOPS = Reserves(1e-4, 0.98, 0.2)
FOR_SIGHT = Reserves(4e-4, 0.95, 0.4)  # nearly those of sliding.py, or it could not pass


@subroutine
def reserves_at(scene: Scene, present: Motion, usual: Reserves) -> Reserves:
    """As much of them as the present pose has."""
    frame, limit = frame_at(present.place), scene.settings[CONDITION]
    condition = condition_at(scene, frame, usual.condition * limit) * (1.0 + _ROUNDING) / limit
    low, high = 0.0, usual.force
    if not has_mass(scene) or can_give(scene, frame, STILL, STILL, high):
        low = high
    for _ in range(_BISECTIONS if low < high else 0):
        middle = 0.5 * (low + high)
        if can_give(scene, frame, STILL, STILL, middle):
            low = middle
        else:
            high = middle
    return Reserves(usual.margin, max(usual.condition, condition), low)


@subroutine
def way_of(scene: Scene, stop: Stop) -> float:
    """At least its length, as a `sweep`."""
    (_, twist, acceleration), (ramp, hold, ease) = stop.start, stop.phases
    middle = screw_add_scaled(twist, 0.5 * ramp, acceleration)
    last = screw_add_scaled(middle, 0.5 * ramp, stop.peak)
    settings = scene.settings
    ramping = (sweep(settings, twist) + sweep(settings, middle) + sweep(settings, last)) / 3.0
    return ramp * ramping + 0.5 * (hold + ease) * sweep(settings, last)


@formula
def _time_to_cover(way: float, speed: float, acceleration: float) -> float:
    return 2.0 * way / (speed + math.sqrt(speed**2 + 2.0 * acceleration * way) + 1e-200)


@formula
def _time_to_peak_speed(acceleration: Screw, jerk: Screw) -> float:
    soonest = math.inf
    for half in range(2):
        falling = -dot(acceleration[half], jerk[half])
        if falling > 1e-4 * dot(jerk[half], jerk[half]):
            soonest = min(soonest, falling / dot(jerk[half], jerk[half]))
    return soonest


@subroutine
def _time_to_next_sample(scene: Scene, stop: Stop, nearness: float, closeness: float) -> float:
    (_, twist, acceleration), (ramp, hold, ease) = stop.start, stop.phases
    span = scene.settings[SPAN]
    bend = max(sweep(scene.settings, acceleration), sweep(scene.settings, stop.peak))
    bending = math.sqrt(8.0 * _SAMPLE_BEND * span / (bend + 1e-200))
    time, turning, sliding = hold if hold > 0.0 else min(ease, bending), 0.0, 0.0
    if ramp > 0.0:  # only then may it speed up
        turning = max(norm(acceleration[0]), norm(stop.peak[0]))
        sliding = max(norm(acceleration[1]), norm(stop.peak[1]))
        jerk = jerk_between(acceleration, stop.peak, ramp)
        time = min(ramp, bending, _time_to_peak_speed(acceleration, jerk))
    turn = min(closeness * _SAMPLE_TURN, nearness)
    way = min(closeness * _SAMPLE_WAY, nearness) * span
    time = min(time, _time_to_cover(turn, norm(twist[0]), turning))
    return min(time, _time_to_cover(way, norm(twist[1]), sliding))


@subroutine
def _closeness(scene: Scene, frame: Frame, twist: Screw, rate: Screw, reserve: float) -> float:
    """The share of the usual way to the next sample that the forces allow; 0 if there are none."""
    if not has_mass(scene):
        return 1.0
    closeness = 1.0
    if not can_give(scene, frame, twist, rate, 1.0):
        closeness = _IN_ZONE if can_give(scene, frame, twist, rate, reserve) else 0.0
    return closeness * _HEAVY / max(heaviness(scene), _HEAVY)


@formula
def _can_swap(scene: Scene, a: Motion, b: Motion, reserve: float) -> bool:
    """Each pose allows the other's acceleration, so a corner of the limit cannot hide between."""
    if not can_give(scene, frame_at(a.place), a.twist, b.acceleration, reserve):
        return False
    return can_give(scene, frame_at(b.place), b.twist, a.acceleration, reserve)


@subroutine
def _sample(scene: Scene, stop: Stop, reserves: Reserves) -> Verdict:
    """Between two samples the twist is a quadratic Bézier curve and Λ about a linear one.

    So an actuator's speed is a cubic one, and stays within its four control points.
    """
    gain, time, most_condition = 1.0, 0.0, reserves.condition * scene.settings[CONDITION]
    before = middle = stop.start.twist
    second = third = 0.0  # the last sample's parts of the inner two
    last, last_closeness = stop.start, 1.0
    for _ in range(_MOST_SAMPLES):
        place, twist, acceleration = stop.start
        frame = frame_at(place)
        condition = condition_at(scene, frame, most_condition)
        if not condition <= most_condition:
            return Verdict(SINGULARITY, -1, time, gain)
        own_gain, shortest = write_speed_rows(scene, frame)
        gain = max(gain, own_gain)
        second += speed_share(scene, before) / 3.0
        third += 2.0 * speed_share(scene, middle) / 3.0
        if not max(speed_share(scene, twist), second, third) <= _MOST_SPEED:
            return Verdict(TOO_FAST, -1, time, gain)
        at_rest = _closeness(scene, frame, STILL, STILL, reserves.force)
        if not at_rest > 0.0:
            return Verdict(HOLDING, -1, time, gain)
        if duration_of(stop) == 0.0:
            return Verdict(NOTHING, -1, time, gain)
        moving = _closeness(scene, frame, twist, acceleration, 0.5 * reserves.force)
        if not moving > 0.0:
            return Verdict(FORCE, -1, time, gain)
        is_near = min(moving, last_closeness) < 1.0
        if is_near and time > 0.0 and not _can_swap(scene, last, stop.start, 0.5 * reserves.force):
            return Verdict(FORCE, -1, time, gain)
        last, last_closeness = stop.start, moving
        # A short actuator turns quickly, and Λ with it.
        nearness = _SINGULAR_WAY / condition * min(_SHORT * shortest / scene.settings[SPAN], 1.0)
        step = _time_to_next_sample(scene, stop, nearness, min(at_rest, moving))
        before, middle = twist, screw_add_scaled(twist, 0.5 * step, acceleration)
        stop, time = remainder(stop, step), time + step
        second = 2.0 * speed_share(scene, middle) / 3.0
        third = speed_share(scene, stop.start.twist) / 3.0
    return Verdict(TOO_FAST, -1, time, gain)


@subroutine
def _is_clear(scene: Scene, index: int, course: Course, gain: float, least: float) -> bool:
    """Of one contact, whose ROOM is up to date."""
    (present, period, stop), margin = course, scene.contacts[index, ROOM]
    floor = min(least, margin - _ROUNDING * scene.settings[SPAN])
    jerk = jerk_between(present.acceleration, stop.start.acceleration, period)
    speeding = closing_by(scene, index, gain, present.acceleration)
    speeding = max(speeding, closing_by(scene, index, gain, stop.start.acceleration))
    speeding = max(speeding, closing_by(scene, index, gain, stop.peak))
    motion, step_left = present, period
    for _ in range(_MOST_ADVANCES):
        speed = closing_by(scene, index, gain, motion.twist)
        left = step_left + duration_of(stop)
        if margin - left * (speed + 0.5 * left * speeding) >= floor:
            return True
        time = _time_to_cover(max(abs(margin), 0.25 * least), speed, speeding)
        if time < step_left:
            motion, step_left = jerked(motion, jerk, time), step_left - time
        else:
            stop, step_left = remainder(stop, time - step_left), 0.0
            motion = stop.start
        margin = margin_of(scene, index, frame_at(motion.place))
        if not margin >= floor:
            return False
    return False


@subroutine
def judge(scene: Scene, course: Course, reserves: Reserves) -> Verdict:
    verdict = _sample(scene, course.stop, reserves)
    if verdict.kind != NOTHING:
        return verdict
    present, settings = course.present, scene.settings
    turned = screw_add_scaled(present.twist, 0.5 * course.period, present.acceleration)
    speed = max(sweep(settings, present.twist), sweep(settings, course.stop.start.twist))
    way = course.period * max(speed, sweep(settings, turned)) + way_of(scene, course.stop)
    frame, least = frame_at(present.place), reserves.margin * settings[SPAN]
    for index in range(len(scene.contacts)):
        rate = closing_rate(scene, index, verdict.gain)
        if is_within(scene, index, frame, rate * way + least) and not _is_clear(
            scene, index, course, verdict.gain, least
        ):
            return Verdict(int(scene.contacts[index, KIND]), index, 0.0, verdict.gain)
    return verdict
