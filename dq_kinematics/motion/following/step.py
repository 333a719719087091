"""The follower's step: a predictive safety filter round a time-optimal tracking law.

The follower always holds a stop that keeps to every limit. Each step estimates the target's motion
(target.py), steers the stop's end towards it (steering.py) along any limits in the way
(sliding.py), and tests the new stop (shield.py). If that fails, it goes on with the old one.
"""

import math

from dq_kinematics.algebra.quaternions import (
    inner,
    normalize,
    read_dual,
    read_frame,
    to_base_axes,
    to_platform_axes,
    translation,
    write_dual,
)
from dq_kinematics.algebra.vectors import (
    Screw,
    add,
    cross,
    read_screw,
    scale,
    screw_add_scaled,
    screw_axis,
    screw_dot,
    screw_scale,
    subtract,
    write_screw,
)
from dq_kinematics.arrays import Array
from dq_kinematics.jit.kernel import (
    FLOAT,
    INT,
    MATRIX,
    OUT_MATRIX,
    OUT_VECTOR,
    VECTOR,
    formula,
    kernel,
    subroutine,
)
from dq_kinematics.model.motion_kind import constrained, free_part
from dq_kinematics.model.table import characteristic_length, freedoms
from dq_kinematics.motion.coordinates import ACCELERATION, TWIST
from dq_kinematics.motion.following.conditioning import write_speed_rows
from dq_kinematics.motion.following.contacts import closing_rate, sweep
from dq_kinematics.motion.following.scene import (
    ANGULAR_SPEED,
    FORCE,
    NOTHING,
    RADIUS,
    ROOM,
    SPAN,
    SPEED,
    Scene,
)
from dq_kinematics.motion.following.shield import (
    FOR_SIGHT,
    FOR_STOPS,
    Course,
    Reserves,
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
    longest_period,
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
    Phases,
    Place,
    Stop,
    duration_of,
    end_of,
    frame_at,
    norm,
    quickest_stop,
    read_place,
    read_stop,
    remainder,
    share_of,
    way_between,
    write_stop,
)
from dq_kinematics.motion.following.target import estimate, forget, observe

# What the kernel is asked to do, and so what its `order` holds.
BRAKE, TO_POSE, AT_BASE_TWIST, AT_OWN_TWIST, TAKE_OVER, SIGHT = range(6)
# Places in `memory`, after the stop. LEVEL is the share of the usual deceleration that the forces
# have lately allowed, GAIN is the actuators' along the stop, and SLIDE the last way along a limit.
LEVEL, GAIN, DAMPING, TRUST, LIMITED_BY, LIMITING_CONTACT, SLIDE = range(STOP_WIDTH, STOP_WIDTH + 7)
MEMORY_WIDTH = SLIDE + 6

_LONGEST_STEP = 1.0  # seconds; the rest of a longer one is spent stopping
_FURTHEST = 10.0  # spans; a target beyond is taken to be there
_CREEP_TIME = 1e7  # seconds
_ABSURD = 1e30
_STRIDE = 6.0  # how many times faster than the platform's top speed a stop's end may move
_PUSH = 0.02  # of a stop's length: how much more room it keeps, for curves and the shield's sake
_GIVE = 0.01  # of the characteristic length: how far one half of a pose gives way to the other
_ARRIVED = 1e-9  # of the span
_ATTEMPTS, _RETREAT = 4, 0.4
_LEAST_LEVEL, _LOWERING, _RECOVERY_TIME = 1e-3, 0.85, 0.2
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
def _first_safe(
    scene: Scene, task: Task, change: Screw, goal: Screw, kept: Stop, memory: Array
) -> tuple[Stop, Verdict]:
    """One that ends nearer to `goal` than `kept` does, or else that; and the last objection."""
    to_beat = _square_between(goal, way_to_end(scene, task, kept))
    reserves, objection = (
        reserves_at(scene, task.present, FOR_STOPS),
        Verdict(NOTHING, -1, 0.0, 1.0),
    )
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
        if verdict.kind == FORCE and verdict.time > 0.5 * stop.phases.ramp:
            peak = share_of(stop.peak, braking.angular, braking.linear)
            memory[LEVEL] = max(_LOWERING * peak, _LEAST_LEVEL)
        else:
            change = screw_scale(_RETREAT, change)
    return kept, objection


@subroutine
def _next_stop(
    scene: Scene, target: Motion, is_jog: bool, period: float, memory: Array, planes: Array
) -> Stop:
    """The one to hold a `period` on. Of a jog's target only the twist counts."""
    settings, held = scene.settings, read_stop(memory)
    present, kept = held.start, remainder(held, period)
    braking, stopping = braking_at(settings, memory[LEVEL]), kept.start.acceleration
    unsteered = quickest_stop(braking, stepped(present, stopping, period))
    task = Task(present, period, braking, stopping, end_of(unsteered))
    way = way_of(scene, unsteered) + period * sweep(settings, present.twist)
    write_speed_rows(scene, frame_at(kept.start.place))
    if is_jog:
        weights, free = _twist_weights(in_metres(scene, target.twist))
        target, push = towards_twist(scene, braking, present, target.twist, period), 0.0
    else:
        rates = (
            screw_scale(memory[TRUST], target.twist),
            screw_scale(memory[TRUST], target.acceleration),
        )
        target = Motion(target.place, *rates)
        gap = in_metres(scene, way_between(task.origin, target.place))
        (weights, free), push = _pose_weights(scene, gap), _PUSH * way
    reach = _STRIDE * period * (settings[SPEED] + settings[RADIUS] * settings[ANGULAR_SPEED])
    count = find_planes(scene, present.place, task.origin, way, reach, push, memory[GAIN], planes)
    slide = Slide(planes, count, weights, free)

    goal = _goal_of(scene, task, slide, target)
    plane, damping = limiting_plane(slide), 1.0
    memory[LIMITED_BY], memory[LIMITING_CONTACT] = NOTHING, -1.0
    if plane >= 0:
        memory[LIMITED_BY] = planes[plane, PLANE_KIND]
        memory[LIMITING_CONTACT] = planes[plane, CONTACT]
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


@subroutine
def _move_on(scene: Scene, stop: Stop, memory: Array) -> None:
    moved = sweep(scene.settings, way_between(read_stop(memory).start.place, stop.start.place))
    for index in range(len(scene.contacts)):
        scene.contacts[index, ROOM] -= moved * closing_rate(scene, index, memory[GAIN])
    write_stop(memory, stop)


@subroutine
def _adopt(scene: Scene, stop: Stop, usual: Reserves, memory: Array) -> bool:
    """True if it is safe."""
    for index in range(len(scene.contacts)):
        scene.contacts[index, ROOM] = -math.inf
    verdict = judge(scene, Course(stop.start, 1e-9, stop), reserves_at(scene, stop.start, usual))
    write_stop(memory, stop)
    memory[LEVEL] = memory[DAMPING] = memory[TRUST] = 1.0
    memory[GAIN] = verdict.gain
    return verdict.kind == NOTHING


@formula
def _stop_from(scene: Scene, state: Array) -> Stop:
    """From a `packed` state."""
    frame = read_frame(state)
    twist = to_base_axes(frame, read_screw(state, TWIST))
    spinning_up, rate = to_base_axes(frame, read_screw(state, ACCELERATION))
    acceleration = spinning_up, add(rate, cross(twist[0], twist[1]))
    motion = Motion(Place(frame.position, frame.pose[0]), twist, acceleration)
    return quickest_stop(braking_at(scene.settings, 1.0), motion)


@formula
def _creep_between(start: Place, end: Place) -> Stop:
    """Straight, and so slow that only the limits on poses count."""
    twist = screw_scale(2.0 / _CREEP_TIME, way_between(start, end))
    slowing = screw_scale(-1.0 / _CREEP_TIME, twist)
    return Stop(Motion(start, twist, slowing), slowing, Phases(0.0, _CREEP_TIME, 0.0))


@subroutine
def _sample_of(scene: Scene, order: Array) -> Place:
    """Where the robot's guides allow, and not so far that the sums lose their digits."""
    pose = constrained(scene.table, normalize(read_dual(order)))
    home = translation(read_dual(scene.table[-1]))
    away, furthest = subtract(translation(pose), home), _FURTHEST * scene.settings[SPAN]
    if norm(away) > furthest:
        return Place(add(home, scale(furthest / norm(away), away)), pose[0])
    return Place(translation(pose), pose[0])


@formula
def is_usable(mode: int, order: Array) -> bool:
    """A pose that has a rotation, or a twist that is not 0, and finite."""
    size = 0.0
    for value in order:
        size += abs(value)
    if not 1.0 / _ABSURD < size < _ABSURD:
        return False
    return mode != TO_POSE or inner(read_dual(order)[0], read_dual(order)[0]) > 1.0 / _ABSURD


@formula
def _write_state(motion: Motion, out: Array) -> None:
    frame, (spin, velocity) = frame_at(motion.place), motion.twist
    rates = motion.acceleration[0], subtract(motion.acceleration[1], cross(spin, velocity))
    write_dual(out, frame.pose)
    write_screw(out, TWIST, to_platform_axes(frame, motion.twist))
    write_screw(out, ACCELERATION, to_platform_axes(frame, rates))


_SCENE = MATRIX, VECTOR, OUT_MATRIX, MATRIX, MATRIX, MATRIX, OUT_MATRIX, OUT_MATRIX, OUT_MATRIX


@kernel(
    *_SCENE, OUT_VECTOR, OUT_MATRIX, OUT_MATRIX, INT, VECTOR, FLOAT, FLOAT, OUT_VECTOR, brief=True
)
def follow_step(
    table: Array,
    settings: Array,
    contacts: Array,
    segments: Array,
    bodies: Array,
    solids: Array,
    points: Array,
    scratch: Array,
    work: Array,
    memory: Array,
    track: Array,
    planes: Array,
    mode: int,
    order: Array,
    age: float,
    elapsed: float,
    out: Array,
) -> bool:
    """Write the `packed` state `elapsed` seconds on, when the `order` is `age` seconds old.

    False if the order could not be used. The platform then brakes.
    """
    scene = Scene(table, settings, contacts, segments, bodies, solids, points, scratch, work)
    memory[LIMITED_BY], memory[LIMITING_CONTACT] = NOTHING, -1.0
    if mode == TAKE_OVER:
        forget(track)
        return _adopt(scene, _stop_from(scene, order), FOR_STOPS, memory)
    if mode == SIGHT:
        way = _creep_between(_sample_of(scene, order), _sample_of(scene, order[8:]))
        return _adopt(scene, way, FOR_SIGHT, memory)
    is_sound = is_usable(mode, order)
    if is_sound and mode == TO_POSE:
        observe(settings, track, _sample_of(scene, order), age, elapsed)
    else:
        forget(track)

    steered = min(elapsed, _LONGEST_STEP) if is_sound else 0.0
    count = math.ceil(steered / longest_period(settings) - 1e-6)
    for i in range(count):
        place, period = read_place(memory), steered / count
        target = estimate(settings, track, elapsed - (i + 1) * period)
        if mode != TO_POSE:
            twist = read_screw(order, 0)
            twist = to_base_axes(frame_at(place), twist) if mode == AT_OWN_TWIST else twist
            target = Motion(place, free_part(table, twist), STILL)
        memory[LEVEL] = min(memory[LEVEL] * (1.0 + period / _RECOVERY_TIME), 1.0)
        _move_on(scene, _next_stop(scene, target, mode != TO_POSE, period, memory, planes), memory)
    _move_on(scene, remainder(read_stop(memory), elapsed - (steered if count else 0.0)), memory)
    _write_state(read_stop(memory).start, out)
    return is_sound
