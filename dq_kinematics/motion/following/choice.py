"""Choosing the stop that the follower holds after a step: sliding, steering and the shield."""

import math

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
from dq_kinematics.jit.kernel import (
    formula,
    subroutine,
)
from dq_kinematics.model.table import characteristic_length, freedoms
from dq_kinematics.motion.following.conditioning import write_speed_rows
from dq_kinematics.motion.following.contacts import sweep
from dq_kinematics.motion.following.scene import (
    ANGULAR_SPEED,
    FORCE,
    NOTHING,
    RADIUS,
    SPAN,
    SPEED,
    Scene,
)
from dq_kinematics.motion.following.shield import (
    FOR_STOPS,
    Course,
    Verdict,
    judge,
    reserves_at,
    way_of,
)
from dq_kinematics.motion.following.sliding import (
    CONTACT,
    PLANE_KIND,
    Slide,
    along_planes,
    find_planes,
    from_metres,
    in_metres,
    limiting_plane,
    nearest_behind,
)
from dq_kinematics.motion.following.steering import (
    Task,
    braking_at,
    steer,
    stepped,
    stop_after,
    towards_twist,
    way_to_end,
)
from dq_kinematics.motion.following.stopping import (
    STILL,
    STOP_WIDTH,
    Motion,
    Stop,
    duration_of,
    end_of,
    frame_at,
    norm,
    quickest_stop,
    read_stop,
    remainder,
    share_of,
    way_between,
)

# Places in `memory`, after the stop that is held:
LEVEL = STOP_WIDTH  # the share of the limits on acceleration that the forces have lately allowed
GAIN = LEVEL + 1  # the actuators' greatest, along the stop
TRUST = GAIN + 1  # in the target, as target.py takes it; it fades while the steering is saturated
LIMITED_BY, LIMITING_CONTACT = TRUST + 1, TRUST + 2
IS_IN_VIEW = TRUST + 3  # the straight way to the target is clear, so it does not slide
DAMPING, SLIDE = TRUST + 4, TRUST + 5  # the share of a way along a limit to take, and the last way
MEMORY_WIDTH = SLIDE + 6

_STRIDE = 6.0  # how many times faster than the platform's top speed a stop's end may move
_PUSH = 0.02  # of a stop's length: how much more room it keeps, for curves and the shield's sake
_GIVE = 0.01  # of the characteristic length: how far one half of a pose gives way to the other
_ARRIVED = 1e-9  # of the span
_ATTEMPTS, _RETREAT = 4, 0.4
_LEAST_LEVEL, _LOWERING, _RECOVERY_TIME = 1e-3, 0.85, 0.2
_HELD, _ROUNDING = 1e3, 1e-3  # times its weight, for a jog's axis whose share is out of range
_LEAST_DAMPING = 1e-3
_TRUST_TIME, _REGAINING = 0.2, 0.6  # seconds, and the share of that pace


@formula
def _pose_weights(scene: Scene, way: Screw) -> tuple[Screw, Screw]:
    """They make the cost the sum of the distance and the turn, not of their squares.

    So a target that is far outside does not make the platform turn to gain a little reach.
    """
    least = _GIVE * characteristic_length(scene.table)
    turning, sliding = 1.0 / max(norm(way[0]), least), 1.0 / max(norm(way[1]), least)
    weights = scale(turning, (1.0, 1.0, 1.0)), scale(sliding, (1.0, 1.0, 1.0))
    return weights, freedoms(scene.table)


@formula
def _twist_weights(twist: Screw) -> tuple[Screw, Screw]:
    """Each axis gives way in proportion to its command, so one that has none is never used."""
    size, weights, free = math.sqrt(screw_dot(twist, twist)), STILL, STILL
    for i in range(6):
        part = abs(screw_dot(screw_axis(i), twist))
        if part > 1e-3 * size:
            weights = screw_add_scaled(weights, size / part, screw_axis(i))
            free = screw_add_scaled(free, 1.0, screw_axis(i))
    return weights, free


@formula
def _damping_for(goal: Screw, memory: Array) -> float:
    """A curved limit is no plane, so a way along it may overshoot. Then the next ones shorten."""
    factor = 0.5 if screw_dot(goal, read_screw(memory, SLIDE)) < 0.0 else 1.1
    write_screw(memory, SLIDE, goal)
    memory[DAMPING] = min(max(factor * memory[DAMPING], _LEAST_DAMPING), 1.0)
    return memory[DAMPING]


@formula
def _square_between(a: Screw, b: Screw) -> float:
    gap = screw_add_scaled(a, -1.0, b)
    return screw_dot(gap, gap)


@subroutine
def _goal_of(scene: Scene, task: Task, slide: Slide, target: Motion) -> Screw:
    """The way to the end of the target's stop, or as near as the planes allow.

    A target beyond them counts with only the part of its motion that the platform can share.
    """
    way = in_metres(scene, way_between(task.origin, target.place))
    nearest_behind(slide, way)
    if limiting_plane(slide) >= 0:
        twist = along_planes(scene, slide, way, target.twist)
        target = Motion(target.place, twist, along_planes(scene, slide, way, target.acceleration))
    return nearest_behind(slide, way_to_end(scene, task, quickest_stop(task.braking, target)))


@subroutine
def _jog_along(
    scene: Scene, task: Task, slide: Slide, command: Screw, target: Motion
) -> tuple[Slide, Screw]:
    """The goal for what a limit leaves of a `command`. No axis speeds up or reverses for it."""
    wanted = way_to_end(scene, task, quickest_stop(task.braking, target))
    allowed, left, weights, to_limit = nearest_behind(slide, wanted), STILL, STILL, STILL
    for i in range(6):
        axis = screw_axis(i)
        asked = screw_dot(axis, wanted)
        share = screw_dot(axis, allowed) / asked if asked != 0.0 else 1.0
        if share > 1.0 - _ROUNDING:
            left = screw_add_scaled(left, screw_dot(axis, command), axis)
        else:
            to_limit = screw_add_scaled(to_limit, max(share, 0.0) * asked, axis)
        stiffness = 1.0 if -_ROUNDING <= share <= 1.0 + _ROUNDING else _HELD
        weights = screw_add_scaled(weights, stiffness * screw_dot(axis, slide.weights), axis)
    slide = Slide(slide.planes, slide.plane_count, weights, slide.free)
    target = towards_twist(scene, task.braking, task.present, left, task.period)
    goal = way_to_end(scene, task, quickest_stop(task.braking, target))
    for i in range(6):
        axis = screw_axis(i)
        if screw_dot(axis, left) == 0.0:
            change = screw_dot(axis, to_limit) - screw_dot(axis, goal)
            goal = screw_add_scaled(goal, change, axis)
    return slide, nearest_behind(slide, goal)


@subroutine
def _first_safe(
    scene: Scene, task: Task, change: Screw, goal: Screw, kept: Stop, memory: Array
) -> tuple[Stop, Verdict]:
    """One that ends nearer to `goal` than `kept` does, or else that; and the last objection."""
    to_beat = _square_between(goal, way_to_end(scene, task, kept))
    reserves = reserves_at(scene, task.present, FOR_STOPS)
    objection = Verdict(NOTHING, -1, 0.0, 1.0)
    for _ in range(_ATTEMPTS):
        braking = braking_at(scene.settings, memory[LEVEL])
        stop = stop_after(task, braking, change)
        if not _square_between(goal, way_to_end(scene, task, stop)) < to_beat:
            break
        verdict = judge(scene, Course(task.present, task.period, stop), reserves)
        if verdict.kind == NOTHING:
            memory[GAIN] = verdict.gain
            return stop, objection
        objection = verdict
        is_early = verdict.time <= 0.5 * stop.phases.ramp
        if verdict.kind == FORCE:
            asked = stop.start.acceleration if is_early else stop.peak
            level = _LOWERING * share_of(asked, braking.angular, braking.linear)
            memory[LEVEL] = max(min(level, memory[LEVEL]), _LEAST_LEVEL)
        if verdict.kind != FORCE or is_early:
            change = screw_scale(_RETREAT, change)
    return kept, objection


@subroutine
def next_stop(
    scene: Scene, target: Motion, is_jog: bool, period: float, memory: Array, planes: Array
) -> Stop:
    """The one to hold a `period` on. Of a jog's target only the twist counts."""
    settings, held = scene.settings, read_stop(memory)
    memory[LEVEL] = min(memory[LEVEL] * (1.0 + period / _RECOVERY_TIME), 1.0)
    present, kept = held.start, remainder(held, period)
    braking, stopping = braking_at(settings, memory[LEVEL]), kept.start.acceleration
    unsteered = quickest_stop(braking, stepped(present, stopping, period))
    task = Task(present, period, braking, stopping, end_of(unsteered))
    way = way_of(scene, unsteered) + period * sweep(settings, present.twist)
    write_speed_rows(scene, frame_at(kept.start.place))
    command = target.twist
    if is_jog:
        weights, free = _twist_weights(in_metres(scene, command))
        target, push = towards_twist(scene, braking, present, command, period), 0.0
    else:
        gap = in_metres(scene, way_between(task.origin, target.place))
        (weights, free), push = _pose_weights(scene, gap), _PUSH * way
    reach = _STRIDE * period * (settings[SPEED] + settings[RADIUS] * settings[ANGULAR_SPEED])
    count = 0
    if is_jog or not memory[IS_IN_VIEW]:
        count = find_planes(scene, task.origin, way, reach, push, memory[GAIN], planes)
    slide = Slide(planes, count, weights, free)

    goal = _goal_of(scene, task, slide, target)
    plane, damping = limiting_plane(slide), 1.0
    memory[LIMITED_BY], memory[LIMITING_CONTACT] = NOTHING, -1.0
    if plane >= 0:
        memory[LIMITED_BY] = planes[plane, PLANE_KIND]
        memory[LIMITING_CONTACT] = planes[plane, CONTACT]
        if is_jog:
            slide, goal = _jog_along(scene, task, slide, command, target)
        damping = _damping_for(goal, memory)
    # It must fade no faster than the stop can shorten, or fading would saturate the steering.
    trust, fading = memory[TRUST], period / (_TRUST_TIME + duration_of(unsteered))
    memory[TRUST] = min(trust + _REGAINING * fading, 1.0)
    if _square_between(goal, way_to_end(scene, task, kept)) < (_ARRIVED * settings[SPAN]) ** 2:
        return kept

    time = share_of(from_metres(scene, goal), settings[ANGULAR_SPEED], settings[SPEED])
    share = min(damping, _STRIDE * period / (time + 1e-200))
    stride = nearest_behind(slide, screw_scale(share, goal))
    change, saturated = steer(scene, task, duration_of(unsteered) + period, stride)
    if saturated != NOTHING:
        memory[TRUST] = trust * (1.0 - fading)
    stop, objection = _first_safe(scene, task, change, goal, kept, memory)
    if plane < 0:
        memory[LIMITED_BY] = saturated if objection.kind == NOTHING else objection.kind
        memory[LIMITING_CONTACT] = objection.contact
    return stop
