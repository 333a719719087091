"""Automatic Lie differentiation of a Python function of a pose."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from dq_kinematics.algebra.batched import Batched
from dq_kinematics.algebra.components import halves, join
from dq_kinematics.algebra.dual_quaternion import DualQuaternion, pose_array
from dq_kinematics.algebra.jet import Jet
from dq_kinematics.algebra.quaternions import product
from dq_kinematics.algebra.screws import VECTOR_PARTS
from dq_kinematics.arrays import Array
from dq_kinematics.errors import InputError

PoseFunction = Callable[[DualQuaternion], Any]

# η @ _TIMES_BASIS[i] is η βᵢ.
_TIMES_BASIS = join(*product(halves(np.eye(8)), halves(np.eye(8)[VECTOR_PARTS, None])))


@dataclass(frozen=True, eq=False)
class LieDerivatives:
    """`value` g, `first[..., i]` = 𝓛ᵢg and `second[..., i, j]` = 𝓛ᵢ𝓛ⱼg, which is not symmetric.

    The axes are the batch of poses, then those of g, then i and j.
    """

    value: Array
    first: Array
    second: Array


def lie_derivatives(function: PoseFunction, pose: DualQuaternion) -> LieDerivatives:
    """The exact first and second Lie derivatives of `function` at `pose`.

    `function` takes one DualQuaternion and returns a number, an array, a DualQuaternion, a Twist
    or a Wrench. It may use arithmetic, branches, NumPy's functions and the pose's methods.

    The result has `value`, `first` (..., 6) and `second` (..., 6, 6). The directions are the turns
    about, and then the shifts along, the platform's axes.
    """
    array = pose_array(pose)
    if not array.size:
        raise InputError("pose must hold at least one pose, got an empty batch")
    jets = np.stack([_evaluate(function, each) for each in array.reshape(-1, 8)])
    shape = pose.shape + jets.shape[1:]
    return LieDerivatives(
        np.array([jet.value for jet in jets.flat]).reshape(shape),
        np.array([jet.first for jet in jets.flat]).reshape(*shape, 6),
        np.array([jet.second for jet in jets.flat]).reshape(*shape, 6, 6),
    )


def _evaluate(function: PoseFunction, pose: Array) -> Array:
    first = pose @ _TIMES_BASIS  # 𝓛ᵢη = η βᵢ
    second = np.einsum("ia,jab->ijb", first, _TIMES_BASIS)  # 𝓛ᵢ𝓛ⱼη = η βᵢ βⱼ
    seeds = [Jet(pose[k], first[:, k], second[..., k]) for k in range(8)]
    result = function(DualQuaternion.wrap(np.array(seeds)))
    values = np.asarray(result.array if isinstance(result, Batched) else result, dtype=object)
    if not all(isinstance(each, Jet | int | float | np.number) for each in values.flat):
        raise InputError(f"the function must return numbers, got {result!r}")
    return np.array([Jet.of(each) for each in values.flat]).reshape(values.shape)
