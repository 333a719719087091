"""Fitting a robot's anchors and length offsets to measurements."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from dq_kinematics.algebra.dual_quaternion import DualQuaternion
from dq_kinematics.arrays import Array, as_positive
from dq_kinematics.estimation.calibration_fit import Fit, Fitter
from dq_kinematics.estimation.calibration_freedom import (
    candidates,
    complement,
    covariance_within,
    describe_held,
)
from dq_kinematics.estimation.calibration_input import chosen_parameters, measurements
from dq_kinematics.estimation.calibration_model import KEYS, OFFSET, WIDTH, Model, parameters_of
from dq_kinematics.estimation.calibration_result import Calibration, millimetres
from dq_kinematics.model.robot import Robot

# In spans: more noise than this is no measurement of this robot, and a larger move no correction.
MOST_NOISE, MOST_MOVE = 0.005, 0.02
# A parameter is determined if less than this share of the old values' error stays in it.
INHERITED = 0.1


def calibrate(
    robot: Robot,
    lengths: ArrayLike,
    poses: DualQuaternion | Sequence[DualQuaternion] | ArrayLike | None = None,
    *,
    forces: ArrayLike | None = None,
    marker: ArrayLike = (0.0, 0.0, 0.0),
    fit: Iterable[str] | str = tuple(KEYS),
    length_stddev: float | None = None,
    max_stddev: float | None = None,
) -> Calibration:
    """The robot whose geometry best explains `lengths` (rows, n). Check `.converged`.

    Outliers are left out, and what the measurements cannot determine stays as it is in `robot`.

    poses: a pose for each row, or positions (rows, 3), or None if the robot is redundant.
    forces: the actuators' forces f (rows, n), to allow for their stretch. NaN means unmeasured.
    marker: the point whose positions were measured, in the platform's frame.
    fit: which of "base_anchor", "platform_anchor" and "length_offset" may change.
    length_stddev: the least noise to assume in a reading. Residuals can show that there is more.
    max_stddev: how well the old values are known. A combination of them that the measurements fix
        less well is undetermined. The default is 0.2% of `robot.span`, or the anchors' RMS change.
    """
    data = measurements(robot, lengths, poses, forces, marker)
    chosen = chosen_parameters(robot, fit)
    least_noise = None if length_stddev is None else as_positive(length_stddev, "length_stddev")
    limit = None if max_stddev is None else as_positive(max_stddev, "max_stddev")
    start = Model(data, parameters_of(robot), data.poses)
    result = Fitter(start, chosen, least_noise, limit).run()

    model, information = result.model, result.information
    covariance = covariance_within(information, result.free)
    held = complement(result.free, candidates(chosen, np.eye(3)))
    inherited = np.linalg.norm(held - covariance @ information @ held, axis=1).reshape(-1, WIDTH)
    changes = model.parameters - start.parameters
    failures = tuple(_failures(result))
    return Calibration(
        robot=model.robot,
        converged=not failures,
        poses=model.poses,
        residuals_before=start.residuals,
        residuals_after=model.residuals,
        rejected=~result.kept | np.zeros(data.lengths.shape, dtype=bool),
        length_stddev=np.sqrt(result.noise.variance) * np.ones(len(chosen)),
        changes=changes,
        covariance=covariance,
        determined=chosen & (inherited < INHERITED),
        held=held.T.reshape(-1, *chosen.shape),
        undetermined=tuple(describe_held(model, chosen, result.turned, result.free)),
        warnings=failures or (*_doubts(result, changes), *_stretch_doubts(robot, data.forces)),
    )


def _owners(fit: Fit, columns: Array) -> str:
    """The actuators behind these columns of groups."""
    return "the robot" if columns.all() else ", ".join(np.array(fit.model.robot.names)[columns])


def _failures(fit: Fit) -> Iterator[str]:
    stddev = np.sqrt(fit.noise.variance)
    unexplained = (stddev > MOST_NOISE * fit.model.data.robot.span) | (fit.kept.mean(axis=0) <= 0.5)
    if unexplained.any():
        yield (
            f"no geometry near this one explains the lengths of {_owners(fit, unexplained)}. "
            "Check that lengths and positions are in metres, that a length grows as its actuator "
            "extends, and that each row's values belong together"
        )
    elif not fit.settled:
        yield "the fit did not settle. Start from better values, or measure poses further apart"


def _doubts(fit: Fit, changes: Array) -> Iterator[str]:
    robot, stddev = fit.model.data.robot, np.sqrt(fit.noise.variance)
    moves = np.linalg.norm(changes[:, :OFFSET].reshape(-1, 2, 3), axis=2).max(axis=1)
    if (far := moves > MOST_MOVE * robot.span).any():
        yield (
            f"anchors of {_owners(fit, far)} moved by up to {moves.max():.3g} m. Check the order "
            "of the lengths, the measurements' frame and the marker: the home pose, gravity, "
            "pulley axes and centre of mass do not move with the anchors"
        )
    if not fit.noise.is_estimated:
        yield (
            "too few rows to check the fit or to find outliers; the standard deviations assume "
            f"{millimetres(stddev.max())} of noise"
        )
    elif (noisy := stddev > 2 * robot.default_length_stddev).any():
        yield (
            f"the lengths of {_owners(fit, noisy)} scatter by up to {millimetres(stddev.max())}, "
            f"and forward kinematics by default allows for "
            f"{millimetres(robot.default_length_stddev)}. Look for sag, stretch, slip, a wrong "
            "drum radius or noisy poses"
        )


def _stretch_doubts(robot: Robot, forces: Array) -> Iterator[str]:
    measured = np.isfinite(forces).any()
    if robot.is_elastic and not measured:
        yield (
            "the robot has an axial_stiffness, but no forces were given: any stretch is now part "
            "of the geometry, and allowing for it again would count it twice"
        )
    elif measured and not robot.is_elastic:
        yield "the forces have no effect, since no actuator has an axial_stiffness"
