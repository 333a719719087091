"""The result of forward kinematics."""

from typing import Any

from dq_kinematics.algebra.dual_quaternion import DualQuaternion
from dq_kinematics.algebra.quaternions import write_dual
from dq_kinematics.arrays import Array
from dq_kinematics.jit.kernel import formula
from dq_kinematics.jit.lanes import spread, store, where
from dq_kinematics.kinematics.newton import Outcome

# Kernels write a result as one row: the pose's eight components, then these.
CONVERGED, RESIDUAL, ITERATIONS, CONDITION, AMBIGUOUS, SOLUTION_WIDTH = range(8, 14)


@formula
def write_outcome(out: Array, outcome: Outcome, tolerance: float) -> None:
    write_dual(out, outcome.pose)
    store(out, CONVERGED, where(outcome.settled & (outcome.residual <= tolerance), 1.0, 0.0))
    store(out, RESIDUAL, outcome.residual)
    store(out, ITERATIONS, outcome.iterations)
    store(out, CONDITION, outcome.condition)
    store(out, AMBIGUOUS, spread(0.0, outcome.residual))


class Fields:
    """A result that reads its fields from the row that a kernel wrote, or from a batch of rows."""

    __slots__ = ("values",)
    values: Array

    @classmethod
    def wrap(cls, values: Array) -> Any:
        result = cls()
        result.values = values
        return result

    def _field(self, column: int, kind: type) -> Any:
        values = self.values
        return kind(values.item(column)) if values.ndim == 1 else values[..., column].astype(kind)


class Solution(Fields):
    """A pose, and how far to trust it. For a batch, each field is an array."""

    __slots__ = ()

    @property
    def pose(self) -> DualQuaternion:
        """Always finite. Unless `converged`, it is merely the best that was found."""
        return DualQuaternion.wrap(self.values[..., :8])

    @property
    def converged(self) -> Any:
        """The pose explains the lengths within tolerance, and is not singular."""
        return self._field(CONVERGED, bool)

    @property
    def residual(self) -> Any:
        """The RMS length error in metres; inf if the lengths are not finite."""
        return self._field(RESIDUAL, float)

    @property
    def iterations(self) -> Any:
        """How many steps the solver took."""
        return self._field(ITERATIONS, int)

    @property
    def condition(self) -> Any:
        """Λ's unit-free condition number in the Frobenius norm: 1 at best."""
        return self._field(CONDITION, float)

    @property
    def ambiguous(self) -> Any:
        """A search with no guess found another plausible pose for the same lengths."""
        return self._field(AMBIGUOUS, bool)

    def __repr__(self) -> str:
        fields = f"converged={self.converged}, residual={self.residual}, xyz={self.pose.xyz}"
        return f"{type(self).__name__}({fields})"
