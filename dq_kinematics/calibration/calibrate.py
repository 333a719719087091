"""Fitting a robot's anchors and length offsets to measurements."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from dq_kinematics.algebra.dual_quaternion import DualQuaternion
from dq_kinematics.arrays import Array, as_positive
from dq_kinematics.calibration.fit import Fit, Fitter
from dq_kinematics.calibration.freedom import (
    candidates,
    complement,
    covariance_within,
    describe_held,
)
from dq_kinematics.calibration.input import chosen_parameters, measurements
from dq_kinematics.calibration.model import (
    KEYS,
    OFFSET,
    WIDTH,
    Measurements,
    Model,
    parameters_of,
)
from dq_kinematics.calibration.result import Calibration, millimetres
from dq_kinematics.model.robot import Robot

# In spans: an anchor that moves further than this was not merely misplaced. If so much noise is
# left as well, the fit has only bent the robot to suit readings that are not its own.
FAR_MOVE, NOISE_AFTER_FAR_MOVE, ABSURD_MOVE = 0.02, 0.0005, 10.0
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

    if failure := _failure(result, start):
        everything, nothing = np.ones_like(result.kept), result.free[:, :0]
        result = replace(result, model=start, kept=everything, free=nothing)
    model, information = result.model, result.information
    covariance = covariance_within(information, result.free)
    held = complement(result.free, candidates(chosen, np.eye(3)))
    inherited = np.linalg.norm(held - covariance @ information @ held, axis=1).reshape(-1, WIDTH)
    undetermined = [] if failure else describe_held(model, chosen, result.turned, result.free)
    warnings = [failure] if failure else [*_doubts(result, start), *_stretch_doubts(data)]
    return Calibration(
        robot=model.robot,
        converged=not failure,
        poses=model.poses,
        residuals_before=start.residuals,
        residuals_after=model.residuals,
        rejected=~result.kept | np.zeros(data.lengths.shape, dtype=bool),
        length_stddev=result.noise.stddev * np.ones(len(chosen)),
        changes=model.parameters - start.parameters,
        covariance=covariance,
        determined=chosen & (inherited < INHERITED),
        held=held.T.reshape(-1, *chosen.shape),
        undetermined=tuple(undetermined),
        warnings=tuple(warnings),
    )


def _owners(fit: Fit, columns: Array) -> str:
    """The actuators behind these columns of groups."""
    return "the robot" if columns.all() else ", ".join(np.array(fit.model.robot.names)[columns])


def _moves(fit: Fit, start: Model) -> Array:
    """The longer of each actuator's two anchors' moves."""
    changes = fit.model.parameters - start.parameters
    return np.linalg.norm(changes[:, :OFFSET].reshape(-1, 2, 3), axis=2).max(axis=1)


def _failure(fit: Fit, start: Model) -> str | None:
    span, moves = start.robot.span, _moves(fit, start)
    noisy = fit.noise.stddev > NOISE_AFTER_FAR_MOVE * span
    unexplained = fit.unexplained | (moves > span * np.where(noisy, FAR_MOVE, ABSURD_MOVE))
    if unexplained.any():
        culprits = unexplained | bool(len(start.data.unknown))  # a fitted pose spreads the blame
        return (
            f"no geometry near this one explains the lengths of {_owners(fit, culprits)}. Check "
            "the units and the order of the columns, that a length grows as its actuator extends, "
            "and that each row's values belong together"
        )
    if not fit.settled:
        return (
            "the fit did not settle. Check the units, start from better values, or measure poses "
            "further apart"
        )
    return None


def _doubts(fit: Fit, start: Model) -> Iterator[str]:
    robot, stddev, moves = start.robot, fit.noise.stddev, _moves(fit, start)
    if (far := moves > FAR_MOVE * robot.span).any():
        yield (
            f"anchors of {_owners(fit, far)} moved by up to {moves.max():.3g} m. Check the units, "
            "the order of the lengths, the measurements' frame and the marker: the home pose, "
            "gravity, pulley axes and centre of mass do not move with the anchors"
        )
    if not fit.noise.is_estimated:
        yield (
            "too few rows to check the fit, so a wrong reading may pass; the standard deviations "
            f"assume {millimetres(stddev.max())} of noise"
        )
    elif (noisy := stddev > 2 * robot.default_length_stddev).any():
        yield (
            f"the lengths of {_owners(fit, noisy)} scatter by up to {millimetres(stddev.max())}, "
            f"and forward kinematics by default allows for "
            f"{millimetres(robot.default_length_stddev)}. Look for sag, stretch, slip, a wrong "
            "drum radius or noisy poses"
        )


def _stretch_doubts(data: Measurements) -> Iterator[str]:
    robot, measured = data.robot, np.isfinite(data.forces).any()
    if robot.is_elastic and not measured:
        yield (
            "the robot has an axial_stiffness, but no forces were given: any stretch is now part "
            "of the geometry, and allowing for it again would count it twice"
        )
    elif measured and not robot.is_elastic:
        yield "the forces have no effect, since no actuator has an axial_stiffness"
