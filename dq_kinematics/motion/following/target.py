"""The velocity and acceleration of a target, from its samples.

The angular half and the linear one each have a Kalman filter for a constant acceleration. Its
measurement noise is the median of the latest third differences. Its process noise starts from the
jerk limit, and adapts until the innovations are white. A sample that it cannot explain is a jump,
and starts it afresh from there: so a jump has no velocity, and is not overshot.

The rates of a target that the platform cannot keep up with fade, so that it lags rather than
overshoots. A target that is mostly beyond the limit on acceleration gives way to its moving
average, or the platform would chase a quick vibration in slow swings of the same size.
"""

import math

from dq_kinematics.algebra.vectors import (
    ZERO,
    Vector,
    add_scaled,
    dot,
    read_vector,
    scale,
    subtract,
    write_vector,
)
from dq_kinematics.arrays import Array
from dq_kinematics.jit.kernel import formula, subroutine
from dq_kinematics.motion.following.scene import (
    ANGULAR_ACCELERATION,
    ANGULAR_SPEED,
    RAMP_TIME,
)
from dq_kinematics.motion.following.stopping import (
    PLACE_WIDTH,
    STILL,
    Motion,
    Place,
    displaced,
    norm,
    read_place,
    way_between,
    write_place,
)

# A track has a row for each half, and a last one for the stream.
# A half has its estimate less the last sample, two derivatives, and the covariance of those three.
_OFFSET, _VELOCITY, _ACCELERATION, _COVARIANCE = 0, 3, 6, 9
# Then come its recent innovations, the samples and the seconds since a jump, the process noise, how
# far it looks back, the moving average, the share of time that it is too abrupt, the samples'
# divided differences, and their noise with its latest measurements.
_INNOVATION, _SAMPLES, _KNOWN_FOR, _LOG_ACTIVITY, _DELAY, _AVERAGE = 15, 18, 19, 20, 21, 22
_ABRUPTNESS, _SLOPE, _BEND, _NOISE, _NOISES = 25, 26, 29, 32, 33
_WINDOW = 7  # a jump spoils three of them
# The stream has its last sample, how old that is, the time since it came, the usual interval, the
# last two intervals, and how many have followed each other.
_AGE, _SILENCE, _PERIOD, _BEFORE, _EARLIER, _COUNT = range(PLACE_WIDTH, PLACE_WIDTH + 6)
TRACK_SHAPE = 3, _NOISES + _WINDOW

LONGEST_INTERVAL = 0.25  # seconds; samples that are further apart are separate jumps
# By how many intervals a sample may be late until the target is at rest, and the range in seconds.
_PATIENCE, _LEAST_PATIENCE, _MOST_PATIENCE = 1.5, 0.02, 0.05
# Rates are best known in hindsight, so it looks back by the lag of the acceleration's estimate.
# In seconds: the most for noise, and the most for a slow stream, and how slowly that changes.
_MOST_DELAY, _LONGEST_DELAY, _SETTLING = 0.035, 0.1, 0.5
_MOST_EXTRAPOLATION = 0.01  # seconds beyond the last sample; from then on it counts as at rest
_LEARNING = 0.2  # seconds after a jump, over which its rates come to count
_AVERAGING = 0.25  # seconds
_JERK_TIME = 0.1  # seconds for which a target's jerk is taken to last
_LEAST_ACTIVITY, _MOST_ACTIVITY, _ADAPTING = math.log(1e-4), math.log(30.0), 0.5
_MEMORY = 0.02  # seconds of innovations that the next is compared with
_SUDDEN = 0.25  # of the latest measurement of the noise: it counts before the median shows it
_GATE = 5.0  # standard deviations


@formula
def forget(track: Array) -> None:
    track[2, _SILENCE] = math.inf


@formula
def _restart(row: Array, speed: float, acceleration: float, noise: float) -> None:
    for i in range(_LOG_ACTIVITY):
        row[i] = 0.0
    row[_COVARIANCE], row[_COVARIANCE + 3], row[_COVARIANCE + 5] = noise, speed**2, acceleration**2


@subroutine
def _noise_of(row: Array, stream: Array, step: Vector, interval: float) -> float:
    """The variance of a sample, summed over its axes."""
    a, b, c, count = interval, stream[_BEFORE], stream[_EARLIER], int(stream[_COUNT])
    slope = scale(1.0 / a, step)
    bend = scale(1.0 / (a + b), subtract(slope, read_vector(row, _SLOPE)))
    change = subtract(bend, read_vector(row, _BEND))
    write_vector(row, _SLOPE, slope)
    write_vector(row, _BEND, bend)
    if count < 2:
        return 0.0
    gain = 1.0 / (a * (a + b)) ** 2 + 1.0 / (c * (b + c)) ** 2
    gain += ((a + b + c) / b) ** 2 * (1.0 / (a * (b + c)) ** 2 + 1.0 / (c * (a + b)) ** 2)
    row[_NOISES + (count - 2) % _WINDOW] = dot(change, change) / gain
    known, median = min(count - 1, _WINDOW), math.inf
    for i in range(_NOISES, _NOISES + known):
        below = 0
        for j in range(_NOISES, _NOISES + known):
            below += row[j] <= row[i]
        if 2 * below >= known:
            median = min(median, row[i])
    measured = 2.0 * median  # that of a square is about half its mean
    is_as_before = 0.05 * row[_NOISE] < measured < 4.0 * row[_NOISE]
    row[_NOISE] += (0.05 if is_as_before else 0.5) * (measured - row[_NOISE])
    return max(row[_NOISE], _SUDDEN * dot(change, change) / gain)


@formula
def _at_most(size: float, a: Vector) -> Vector:
    return scale(size / max(norm(a), size), a)


@subroutine
def _filter(
    row: Array, step: Vector, h: float, noise: float, speed: float, most: float, jerk: float
) -> None:
    """For a sample that is `step` from the last, `h` seconds later. `most` is an acceleration."""
    velocity, acceleration = read_vector(row, _VELOCITY), read_vector(row, _ACCELERATION)
    expected = add_scaled(
        add_scaled(read_vector(row, _OFFSET), h, velocity), h * h / 2.0, acceleration
    )
    innovation, last = subtract(step, expected), read_vector(row, _INNOVATION)

    q = _JERK_TIME * jerk**2 * math.exp(row[_LOG_ACTIVITY])
    pp, pv, pa = read_vector(row, _COVARIANCE)
    vv, va, aa = read_vector(row, _COVARIANCE + 3)
    pp += 2.0 * h * pv + h**2 * (pa + vv) + h**3 * va + h**4 * aa / 4.0 + q * h**5 / 20.0
    pv += h * (pa + vv) + 1.5 * h**2 * va + h**3 * aa / 2.0 + q * h**4 / 8.0
    pa += h * va + h**2 * aa / 2.0 + q * h**3 / 6.0
    vv += 2.0 * h * va + h**2 * aa + q * h**3 / 3.0
    va += h * aa + q * h**2 / 2.0
    aa += q * h
    average = read_vector(row, _AVERAGE)
    write_vector(row, _AVERAGE, scale(math.exp(-h / _AVERAGING), subtract(average, step)))
    is_jump = norm(innovation) > _GATE * math.sqrt(pp + row[_NOISE]) + 2.0 * most * h**2
    is_abrupt = is_jump or norm(acceleration) > 1.5 * most
    row[_ABRUPTNESS] += min(h / _AVERAGING, 0.2) * (is_abrupt - row[_ABRUPTNESS])
    if is_jump:
        if row[_KNOWN_FOR] > _LEARNING and norm(average) < 0.1 * norm(step):  # not a vibration
            write_vector(row, _AVERAGE, ZERO)
        _restart(row, speed, most, row[_NOISE])
        return
    variance = pp + noise

    likeness = dot(innovation, last) / (norm(innovation) * norm(last) + 1e-200)
    recency = min(h / _MEMORY, 1.0)
    activity = row[_LOG_ACTIVITY] + _ADAPTING * math.sqrt(recency) * likeness
    row[_LOG_ACTIVITY] = min(max(activity, _LEAST_ACTIVITY), _MOST_ACTIVITY)
    write_vector(row, _INNOVATION, add_scaled(last, recency, subtract(innovation, last)))
    write_vector(row, _OFFSET, scale(-noise / variance, innovation))
    velocity = add_scaled(velocity, h, acceleration)
    write_vector(row, _VELOCITY, add_scaled(velocity, pv / variance, innovation))
    write_vector(row, _ACCELERATION, add_scaled(acceleration, pa / variance, innovation))
    write_vector(row, _COVARIANCE, scale(noise / variance, (pp, pv, pa)))
    rest = vv - pv * pv / variance, va - pv * pa / variance, aa - pa * pa / variance
    write_vector(row, _COVARIANCE + 3, rest)
    row[_SAMPLES] += 1.0
    row[_KNOWN_FOR] += h
    lag = min(pv / pa - 0.5 * h, max(h, _MOST_DELAY))
    row[_DELAY] += min(h / _SETTLING, 1.0) * (lag - row[_DELAY])


@subroutine
def observe(settings: Array, track: Array, sample: Place, age: float, elapsed: float) -> None:
    """`elapsed` seconds on, the target is at `sample`, as it was `age` seconds ago.

    A sample that repeats the last one is no news: its stream may be slower than the steps.
    """
    stream = track[2]
    stream[_AGE] += elapsed
    stream[_SILENCE] += elapsed
    last, interval = read_place(stream), stream[_AGE] - age
    is_first = stream[_SILENCE] > LONGEST_INTERVAL or stream[_COUNT] < 0.0
    if (
        sample.position == last.position
        and sample.turn == last.turn
        and stream[_SILENCE] < math.inf
    ):
        patience = min(max(_PATIENCE * stream[_PERIOD], _LEAST_PATIENCE), _MOST_PATIENCE)
        if stream[_COUNT] > 0.0 and stream[_SILENCE] > stream[_PERIOD] + patience:
            stream[_COUNT] = -1.0
        return
    if not is_first and not interval > 1e-5:  # it is older than the last, or too near to tell
        return
    step = way_between(last, sample)
    for half in range(2):
        row, speed = track[half], settings[ANGULAR_SPEED + half]
        most = settings[ANGULAR_ACCELERATION + half]
        if is_first:
            _restart(row, speed, most, 0.0)
            row[_LOG_ACTIVITY] = row[_DELAY] = row[_ABRUPTNESS] = row[_NOISE] = 0.0
            write_vector(row, _AVERAGE, ZERO)
        else:
            noise = _noise_of(row, stream, step[half], interval)
            _filter(row, step[half], interval, noise, speed, most, most / settings[RAMP_TIME])
    write_place(stream, sample)
    stream[_AGE], stream[_SILENCE] = age, 0.0
    if is_first:
        stream[_COUNT] = stream[_PERIOD] = 0.0
    else:
        stream[_COUNT] += 1.0
        stream[_PERIOD] += max(1.0 / stream[_COUNT], 0.1) * (interval - stream[_PERIOD])
        stream[_EARLIER], stream[_BEFORE] = stream[_BEFORE], interval


@subroutine
def _half_at(
    settings: Array, track: Array, half: int, time: float, trust: float
) -> tuple[Vector, Vector, Vector]:
    """The way from the last sample, and its rates."""
    row, way, velocity, acceleration = track[half], ZERO, ZERO, ZERO
    time -= min(max(row[_DELAY], track[2, _PERIOD]), _LONGEST_DELAY)
    if row[_SAMPLES] >= 2.0 and time < _MOST_EXTRAPOLATION:  # one step may be a jump, however small
        velocity = _at_most(settings[ANGULAR_SPEED + half], read_vector(row, _VELOCITY))
        most = settings[ANGULAR_ACCELERATION + half]
        acceleration = _at_most(most, read_vector(row, _ACCELERATION))
        way = add_scaled(read_vector(row, _OFFSET), time, velocity)
        way = add_scaled(way, time**2 / 2.0, acceleration)
        velocity = add_scaled(velocity, time, acceleration)
    averaged = min(max(4.0 * row[_ABRUPTNESS] - 1.0, 0.0), 1.0)  # from a quarter to half the time
    way = add_scaled(way, averaged, subtract(read_vector(row, _AVERAGE), way))
    share = trust * (1.0 - averaged) * min(row[_KNOWN_FOR] / _LEARNING, 1.0) ** 2
    return way, scale(share, velocity), scale(share, acceleration)


@subroutine
def estimate(settings: Array, track: Array, earlier: float, trust: float) -> Motion:
    """The target's, so many seconds before the last call of `observe`. `trust` is from 0 to 1."""
    stream = track[2]
    if not stream[_COUNT] > 0.0:
        return Motion(read_place(stream), STILL, STILL)
    turn, spin, spinning_up = _half_at(settings, track, 0, stream[_AGE] - earlier, trust)
    shift, velocity, acceleration = _half_at(settings, track, 1, stream[_AGE] - earlier, trust)
    place = displaced(read_place(stream), (turn, shift))
    return Motion(place, (spin, velocity), (spinning_up, acceleration))
