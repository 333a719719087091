"""The test that a step, and the stop after it, keep to every limit.

Speeds, forces and the condition number are smooth, so they are sampled, with a reserve for what
lies between. A cable may pass through a thin thing between any samples, so contacts are traced by
conservative advancement. A platform that is beyond a limit may move in any way that is no worse.
"""

import math
from typing import NamedTuple

from dq_kinematics.algebra.vectors import Screw, dot, screw_add_scaled
from dq_kinematics.jit.kernel import formula, subroutine
from dq_kinematics.motion.following.conditioning import (
    condition_at,
    speed_share,
    write_speed_rows,
)
from dq_kinematics.motion.following.contacts import closing_rate, is_within, margin_of, sweep
from dq_kinematics.motion.following.forces import can_give, has_mass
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

# The reserves: in shares of the span, of the limits, and of a force's zone.
LEAST_MARGIN, _MOST_SPEED, _MOST_CONDITION, _FORCE_RESERVE = 1e-4, 0.997, 0.98, 0.2
# Between samples: the way in spans, the turn in radians, and the bend from a chord in spans.
_SAMPLE_WAY, _SAMPLE_TURN, _SAMPLE_BEND = 0.025, 0.1, 2e-4
_IN_ZONE = 0.25  # of that way and turn, where a force is near its limit
_SINGULAR_WAY = 0.5  # over the condition number, it is well short of the way to a singularity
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


class Allowance(NamedTuple):
    """What the present pose leaves of the reserves."""

    condition: float
    force_reserve: float


@formula
def allowance_at(scene: Scene, present: Motion) -> Allowance:
    frame, usual = frame_at(present.place), _MOST_CONDITION * scene.settings[CONDITION]
    condition = max(usual, condition_at(scene, frame, usual) * (1.0 + _ROUNDING))
    low, high = 0.0, _FORCE_RESERVE
    if not has_mass(scene) or can_give(scene, frame, STILL, STILL, high):
        return Allowance(condition, high)
    for _ in range(_BISECTIONS):
        middle = 0.5 * (low + high)
        if can_give(scene, frame, STILL, STILL, middle):
            low = middle
        else:
            high = middle
    return Allowance(condition, low)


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
def _time_to_next_sample(scene: Scene, stop: Stop, condition: float, closeness: float) -> float:
    (_, twist, acceleration), (ramp, hold, ease) = stop.start, stop.phases
    span, nearness = scene.settings[SPAN], _SINGULAR_WAY / condition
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
def _sample(scene: Scene, stop: Stop, allowed: Allowance) -> Verdict:
    """Between two samples the twist is a quadratic Bézier curve and Λ about a linear one.

    So an actuator's speed is a cubic one, and stays within its four control points.
    """
    gain, time, reserve = 1.0, 0.0, allowed.force_reserve
    before = middle = stop.start.twist
    second = third = 0.0  # the last sample's parts of the inner two
    for _ in range(_MOST_SAMPLES):
        place, twist, acceleration = stop.start
        frame, closeness = frame_at(place), 1.0
        condition = condition_at(scene, frame, allowed.condition)
        if not condition <= allowed.condition:
            return Verdict(SINGULARITY, -1, time, gain)
        gain = max(gain, write_speed_rows(scene, frame))
        second += speed_share(scene, before) / 3.0
        third += 2.0 * speed_share(scene, middle) / 3.0
        if not max(speed_share(scene, twist), second, third) <= _MOST_SPEED:
            return Verdict(TOO_FAST, -1, time, gain)
        if has_mass(scene) and not can_give(scene, frame, STILL, STILL, 1.0):
            closeness = _IN_ZONE
            if not can_give(scene, frame, STILL, STILL, reserve):
                return Verdict(HOLDING, -1, time, gain)
        if duration_of(stop) == 0.0:
            return Verdict(NOTHING, -1, time, gain)
        if has_mass(scene) and not can_give(scene, frame, twist, acceleration, 0.5 * reserve):
            return Verdict(FORCE, -1, time, gain)
        step = _time_to_next_sample(scene, stop, condition, closeness)
        before, middle = twist, screw_add_scaled(twist, 0.5 * step, acceleration)
        stop, time = remainder(stop, step), time + step
        second = 2.0 * speed_share(scene, middle) / 3.0
        third = speed_share(scene, stop.start.twist) / 3.0
    return Verdict(TOO_FAST, -1, time, gain)


@subroutine
def _is_clear(scene: Scene, index: int, course: Course, rate: float) -> bool:
    """Of one contact, whose ROOM is up to date and whose margin falls at most at `rate`."""
    present, period, stop = course
    settings, margin = scene.settings, scene.contacts[index, ROOM]
    least = LEAST_MARGIN * settings[SPAN]
    floor = min(least, margin - _ROUNDING * settings[SPAN])
    jerk = jerk_between(present.acceleration, stop.start.acceleration, period)
    speeding = max(sweep(settings, present.acceleration), sweep(settings, stop.start.acceleration))
    speeding = max(speeding, sweep(settings, stop.peak))
    motion, time = present, 0.0
    for _ in range(_MOST_ADVANCES):
        way = max(abs(margin), 0.25 * least) / rate
        time += _time_to_cover(way, sweep(settings, motion.twist), speeding)
        motion = (
            jerked(present, jerk, time) if time < period else remainder(stop, time - period).start
        )
        margin = margin_of(scene, index, frame_at(motion.place))
        if not margin >= floor:
            return False
        if time >= period + duration_of(stop):
            return True
    return False


@subroutine
def judge(scene: Scene, course: Course, allowed: Allowance) -> Verdict:
    verdict = _sample(scene, course.stop, allowed)
    if verdict.kind != NOTHING:
        return verdict
    present, settings = course.present, scene.settings
    turned = screw_add_scaled(present.twist, 0.5 * course.period, present.acceleration)
    speed = max(sweep(settings, present.twist), sweep(settings, course.stop.start.twist))
    way = course.period * max(speed, sweep(settings, turned)) + way_of(scene, course.stop)
    frame, least = frame_at(present.place), LEAST_MARGIN * settings[SPAN]
    for index in range(len(scene.contacts)):
        rate = closing_rate(scene, index, verdict.gain)
        if is_within(scene, index, frame, rate * way + least) and not _is_clear(
            scene, index, course, rate
        ):
            return Verdict(int(scene.contacts[index, KIND]), index, 0.0, verdict.gain)
    return verdict
