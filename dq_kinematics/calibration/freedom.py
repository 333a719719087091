"""Which combinations of parameters the measurements determine, and words for the others.

A basis is a matrix (7n, count) whose orthonormal columns are changes of the parameters.
"""

import numpy as np

from dq_kinematics.arrays import Array
from dq_kinematics.calibration.model import (
    BASE,
    LABELS,
    OFFSET,
    PLATFORM,
    WIDTH,
    Model,
)

# Information below this share of the largest is rounding error.
ROUNDING = 1e-13
# A turn counts if it is this large in radians, or moves the anchors by this many times the noise.
CLEAR_TURN, TURN_OVER_NOISE = 0.05, 20.0


def turned_axes(model: Model, rows: Array, stddev: float) -> Array:
    """Orthonormal columns (3, count): the platform's directions that turned between `rows`.

    Along any other, a platform anchor cannot be told from its base anchor. The information matrix
    does not show this: it takes noise in the orientations for turns, which the lengths do not
    confirm, and a fit would answer by shrinking the platform to a point.
    """
    rotations = model.poses[rows].rotation_matrix
    if len(rotations) < 2:
        return np.zeros((3, 0))
    swings = (rotations - rotations.mean(axis=0)).reshape(-1, 3)
    squares, axes = np.linalg.eigh(swings.T @ swings / len(rotations))
    least = min(CLEAR_TURN, TURN_OVER_NOISE * stddev / model.robot.characteristic_length)
    turned = squares > least**2
    if turned.sum() in (0, 3):
        return np.eye(3)[:, turned]
    # An axis of rotation that is nearly a coordinate axis is that axis, measured with noise.
    shares = np.sum(axes[:, turned] ** 2, axis=1)
    aligned = np.allclose(shares, shares.round(), atol=1e-4)
    return np.eye(3)[:, shares > 0.5] if aligned else axes[:, turned]


def candidates(chosen: Array, turned: Array) -> Array:
    """The basis of the `chosen` parameters (n, 7), with platform anchors along `turned` only."""
    own = np.eye(WIDTH)
    own = np.hstack([own[:, BASE], own[:, PLATFORM] @ turned, own[:, OFFSET:]])
    basis = np.kron(np.eye(len(chosen)), own)
    return basis[:, ~basis[~chosen.ravel()].any(axis=0)]


def covariance_within(information: Array, basis: Array) -> Array:
    return basis @ np.linalg.solve(basis.T @ information @ basis, basis.T)


def determined(information: Array, basis: Array, max_stddev: float, offsets_first: bool) -> Array:
    """The part of `basis` that the measurements fix to within `max_stddev`.

    With `offsets_first`, the offsets take up all that they can: a file's anchors are usually near
    the truth, while its offsets may be anything.
    """
    least = max(max_stddev**-2, ROUNDING * np.trace(information))
    basis = basis[:, np.sum(basis * (information @ basis), axis=0) > least]
    is_offset = basis[OFFSET::WIDTH].any(axis=0) & offsets_first
    free = basis[:, :0]
    for tier in basis[:, is_offset], basis[:, ~is_offset]:
        left = information - information @ covariance_within(information, free) @ information
        values, vectors = np.linalg.eigh(tier.T @ left @ tier)
        free = np.hstack([free, tier @ vectors[:, values > least]])
    return free


def complement(basis: Array, within: Array) -> Array:
    """The part of the basis `within` that is orthogonal to its subspace `basis`."""
    overlap = within.T @ basis
    values, vectors = np.linalg.eigh(overlap @ overlap.T)
    return within @ vectors[:, values < 0.5]


def _frame_motions(parameters: Array, anchors: slice, basis: Array) -> Array:
    """The basis of the changes within `basis` that move these anchors as one rigid body."""
    motions = np.zeros((6, *parameters.shape))
    motions[:3, :, anchors] = np.eye(3)[:, None]
    motions[3:, :, anchors] = np.cross(np.eye(3)[:, None], parameters[:, anchors])
    vectors, sizes, _ = np.linalg.svd(motions.reshape(6, -1).T, full_matrices=False)
    overlap = basis.T @ vectors[:, sizes > 1e-9 * sizes[0]]
    cosines, directions = np.linalg.eigh(overlap @ overlap.T)
    return basis @ directions[:, cosines > 0.98]


def _names(model: Model, marked: Array) -> str:
    """The parameters (7n,) that are marked, in few words."""
    names: list[str] = []
    for label, column in zip(LABELS, marked.reshape(-1, WIDTH).T, strict=True):
        owners = np.array(model.robot.names)[column]
        names += [f"every {label}"] if column.all() else [f"{each}.{label}" for each in owners]
    return ", ".join(names[:6]) + (f" and {len(names) - 6} more" if len(names) > 6 else "")


def _combinations(basis: Array) -> str:
    return f"{basis.shape[1]} combination{'s' * (basis.shape[1] > 1)}"


def describe_held(model: Model, chosen: Array, turned: Array, free: Array) -> list[str]:
    """A sentence for each kind of change in `chosen` that `free` leaves out."""
    sentences = []
    if turned.shape[1] < 3 and chosen[:, PLATFORM].any():
        still = complement(turned, np.eye(3))
        if still.shape[1] == 1:
            axis = np.round(still[:, 0] * np.sign(still[np.abs(still).argmax(), 0]), 3) + 0.0
            sentences.append(
                f"the platform anchors along {axis.tolist()}: the platform turned about no other "
                "axis, so the base anchors take up their error"
            )
        else:
            sentences.append(
                "the platform anchors: the platform hardly turned, so the base anchors take up "
                "their error"
            )
    basis = candidates(chosen, turned)
    idle = np.sum((free.T @ basis) ** 2, axis=0) == 0
    if idle.any():
        names = _names(model, np.count_nonzero(basis[:, idle], axis=1) > 0)
        sentences.append(f"{names}: too little effect on these lengths")
    held = complement(free, basis[:, ~idle])
    for frame, anchors in ("base", BASE), ("platform", PLATFORM):
        if (
            len(model.data.unknown)
            and (rigid := _frame_motions(model.parameters, anchors, held)).size
        ):
            sentences.append(
                f"where the {frame} frame lies among its anchors ({_combinations(rigid)}): "
                "only measured poses can tell, so the anchors keep their mean place"
            )
            held = complement(rigid, held)
    if held.size:
        shares = np.sum(held**2, axis=1)
        sentences.append(
            f"{_combinations(held)}, mostly of {_names(model, shares > shares.max() / 2)}: "
            "measure more poses, further apart and more tilted"
        )
    return sentences
