"""Finding from the motion how the clock of measured poses relates to that of the readings.

Readings are a smooth function of the pose, in whatever frame that was measured and however wrong
the robot's file is. So the clocks agree where a regression on the pose explains the readings best.
What delay is left, the fit finds with the true geometry: see delay.py.
"""

import math
from collections.abc import Callable

import numpy as np

from dq_kinematics.algebra.dual_quaternion import DualQuaternion
from dq_kinematics.arrays import Array
from dq_kinematics.calibration.measurements import distances
from dq_kinematics.calibration.tracks import Clock, Track, paired
from dq_kinematics.model.robot import Robot

FEWEST_ROWS = 30
_MOST_ACTUATORS = 12
_FINEST, _MOST_STEPS = 0.04, 20_000  # of the coarse search: seconds, and their number
_LEAST_OVERLAP = 0.2  # of the shorter log, in time and in variance
_CANDIDATES, _NEAR = 6, 0.3  # from each score, and the seconds by which one may be off
_MOST_GAIN = 2e-3  # 30 frames a second for 29.97 is 1e-3; a crystal is within 1e-4
_UNLIKE = 0.1  # 1 - correlation, beyond which the file's lengths say nothing: another frame
_CLEARLY = 0.1  # in a misfit, which is a logarithm
_UNEXPLAINED = 0.3  # the share of the readings' variance at which the logs have nothing in common


def _components(values: Array, most: int) -> Array:
    """The strongest principal components."""
    centred = values - values.mean(axis=0)
    return centred @ np.linalg.eigh(centred.T @ centred)[1][:, : -most - 1 : -1]


def _unexplained(readings: Array, poses: Array) -> tuple[float, float]:
    """The shares of variance left by a regression on the pose, and by the file's own lengths.

    `poses` has x y z, the quaternion, and those lengths. Wrong rows are left out.
    """
    p = poses[:, :3] - poses[:, :3].mean(axis=0)
    turns = DualQuaternion.from_xyz_xyzw(p, poses[:, 3:7]).rotation_matrix
    # All but the last are the terms of a straight actuator's squared length.
    terms = [p, turns.reshape(-1, 9), np.einsum("rij,ri->rj", turns, p)]
    terms += [p * p, p * np.roll(p, 1, axis=1), poses[:, 7:]]
    features = _components(np.hstack(terms), len(p) // 8)
    features = np.column_stack([np.ones(len(p)), features])
    kept = np.ones(len(p), dtype=bool)
    for _ in range(3):
        fitted = features @ np.linalg.lstsq(features[kept], readings[kept], rcond=1e-7)[0]
        squares = np.sum((readings - fitted) ** 2, axis=1)
        kept = squares <= 10 * np.quantile(squares, 0.75)
    x, y = (each[kept] - each[kept].mean(axis=0) for each in (poses[:, 7:], readings))
    sizes = np.sqrt(np.sum(x * x, axis=0) * np.sum(y * y, axis=0)).sum()
    return squares[kept].sum() / (np.sum(y * y) + 1e-300), 1 - np.sum(x * y) / (sizes + 1e-300)


def _on_grid(track: Track, step: float) -> tuple[Array, Array]:
    """Values at even times from the first, without spikes, and where they are known."""
    from scipy.ndimage import median_filter

    times = np.arange(track.times[0], track.times[-1], step)
    after = np.searchsorted(track.times, times).clip(1, len(track.times) - 1)
    known = track.times[after] - track.times[after - 1] <= max(3 * track.step, 10 * _FINEST)
    values = np.column_stack([np.interp(times, track.times, each) for each in track.values.T])
    return median_filter(values, (5, 1), mode="nearest"), known.astype(float)


def _candidates(readings: Track, poses: Track, step: float) -> list[float]:
    """Offsets at which the readings follow the pose linearly, or follow the file's lengths."""
    from scipy.fft import irfft, next_fast_len, rfft
    from scipy.ndimage import maximum_filter1d

    (y, has_y), (seen, has_x) = _on_grid(readings, step), _on_grid(poses, step)
    lags = np.arange(1 - len(seen), len(y))
    size = next_fast_len(len(lags), real=True)

    def sums(a: Array, b: Array) -> Array:
        """For each lag, of the products of the readings' columns `a` and the poses' `b`."""
        ours, theirs = rfft(a.T * has_y, size), rfft(b.T * has_x, size)
        return irfft(ours * theirs.conj(), size)[..., lags].T

    count = sums(has_y, has_x).clip(1)
    y, lengths = y - y.mean(axis=0), seen[:, 7:] - seen[:, 7:].mean(axis=0)
    x = _components(seen[:, :7] / (seen[:, :7].std(axis=0).max() + 1e-300), 6)
    mean_y, mean_x, mean_l = (
        each / count[:, None] for each in (sums(y, has_x), sums(has_y, x), sums(has_y, lengths))
    )
    yy = sums(np.sum(y * y, axis=1), has_x) / count - np.sum(mean_y**2, axis=1)
    ll = sums(has_y, np.sum(lengths**2, axis=1)) / count - np.sum(mean_l**2, axis=1)
    yl = sums(y, lengths).sum(axis=1) / count - np.sum(mean_y * mean_l, axis=1)
    xx = np.stack([sums(has_y, x * each[:, None]) for each in x.T], axis=1) / count[:, None, None]
    xy = np.stack([sums(y, each) for each in x.T], axis=1) / count[:, None, None]
    xx, xy = xx - mean_x[..., None] * mean_x[:, None], xy - mean_x[..., None] * mean_y[:, None]
    linear = np.sum(xy * np.linalg.solve(xx + 1e-6 * np.eye(6), xy), axis=(1, 2))
    usable = count >= _LEAST_OVERLAP * min(has_x.sum(), has_y.sum())
    usable &= (count * yy > _LEAST_OVERLAP * np.max(count * yy)) & (ll > 0)
    found = []
    for explained in linear, yl * np.abs(yl) / ll.clip(1e-300):
        left = 1 - np.divide(explained, yy, out=np.zeros_like(yy), where=usable)
        # A short stretch fits more easily by chance.
        score = -np.log(left.clip(1e-9, 1)) * np.sqrt(count)
        tops = maximum_filter1d(score, 1 + 2 * math.ceil(_NEAR / step))
        peaks = np.flatnonzero((score == tops) & (score > 0.4 * score.max()))
        found += lags[peaks[np.argsort(-score[peaks])[:_CANDIDATES]]].tolist()
    return [readings.times[0] - poses.times[0] + step * lag for lag in sorted(set(found))]


def _least(misfit: Callable[[float], float], reach: float, precision: float) -> float:
    from scipy.optimize import minimize_scalar

    bounds, options = (-reach, reach), {"xatol": precision}
    return float(minimize_scalar(misfit, bounds=bounds, method="bounded", options=options).x)


class ClockSearch:
    """`poses` has x y z and a quaternion in each row."""

    def __init__(self, robot: Robot, readings: Track, poses: Track) -> None:
        count = len(robot.names)
        some = np.arange(0, count, 1 + (count - 1) // _MOST_ACTUATORS)
        seen = DualQuaternion.from_xyz_xyzw(poses.values[:, :3], poses.values[:, 3:])
        values = np.hstack([poses.values, (distances(robot, seen) * robot.travels)[:, some]])
        self._poses = poses._replace(values=values)
        self._readings = readings._replace(values=readings.values[:, some] * robot.travels[some])

    def _shares(self, clock: Clock, rows: int) -> tuple[float, float]:
        pairs = paired(self._readings, self._poses, clock, rows)
        return _unexplained(*pairs[1:3]) if len(pairs.times) >= FEWEST_ROWS else (1.0, 1.0)

    def _misfit(self, clock: Clock, rows: int) -> float:
        """The file's lengths settle what the regression cannot, such as the phase on a circle."""
        free, filed = self._shares(clock, rows)
        return math.log(max(free, 1e-14) * min(max(filed, 1e-14), _UNLIKE))

    def _shifted(self, clock: Clock, reach: float, rows: int, precision: float) -> Clock:
        def moved(shift: float) -> Clock:
            return clock._replace(offset=clock.offset + shift)

        return moved(_least(lambda shift: self._misfit(moved(shift), rows), reach, precision))

    def _with_gain(self, clock: Clock, rows: int) -> Clock:
        times = clock.back(paired(self._readings, self._poses, clock, rows).times)
        pivoted = clock._replace(pivot=float(times.mean()))
        gain = _least(lambda g: self._misfit(pivoted._replace(gain=g), rows), _MOST_GAIN, 1e-7)
        return pivoted._replace(gain=gain)

    def find(self) -> Clock | None:
        """None if at no offset the two show the same motion."""
        readings, poses = self._readings, self._poses
        lengths = [np.ptp(each.times) for each in (readings, poses)]
        step = max(_FINEST, max(lengths) / _MOST_STEPS)
        if min(lengths) < 10 * step:
            return None
        reach = max(_NEAR, 2 * step)
        found = [
            self._shifted(Clock(each), reach, 400, 5e-4)
            for each in _candidates(readings, poses, step)
        ]
        misfits = {clock: self._misfit(clock, 1000) for clock in found}
        # A motion that repeats fits at several offsets, and the longest overlap uses the most.
        equal = [each for each in found if misfits[each] < min(misfits.values()) + 5 * _CLEARLY]
        if not equal:
            return None
        clock = max(equal, key=lambda each: paired(readings, poses, each, 1).shared)
        if self._shares(clock, 1000)[0] > _UNEXPLAINED:
            return None
        clock = self._shifted(clock, 0.01, 1500, 1e-5)
        drifting = self._shifted(self._with_gain(clock, 1500), reach / 5, 1500, 1e-5)
        is_better = self._misfit(drifting, 1500) < self._misfit(clock, 1500) - _CLEARLY
        return drifting if is_better else clock
