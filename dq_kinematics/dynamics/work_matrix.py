"""The matrix `work`, whose rows hold a force problem and all scratch space for its solvers.

It has a column per unknown. Rows are read a vector of lanes at a time, so the columns beyond the
unknowns are kept at 0.
"""

from dq_kinematics.arrays import Array
from dq_kinematics.jit.kernel import formula
from dq_kinematics.jit.lanes import WIDTH, lane_sum, load_run, store_run

# The caller fills the six rows of A (at EQUATIONS), WRENCH, LOW, HIGH and TARGET.
EQUATIONS, WRENCH, LOW, HIGH, TARGET, FORCES = 0, 6, 7, 8, 9, 10
# Two rows that are the caller's own, and the first that is the solvers'.
SPARE, SCRATCH = 11, 13


@formula
def row_dot(work: Array, a: int, b: int, count: int) -> float:
    total, k = load_run(work, a, 0) * load_run(work, b, 0), WIDTH
    while k < count:
        total, k = total + load_run(work, a, k) * load_run(work, b, k), k + WIDTH
    return lane_sum(total)


@formula
def add_row(work: Array, row: int, factor: float, other: int, count: int) -> None:
    k = 0
    while k < count:
        store_run(work, row, k, load_run(work, row, k) + factor * load_run(work, other, k))
        k += WIDTH


@formula
def set_row(work: Array, row: int, factor: float, other: int, count: int) -> None:
    k = 0
    while k < count:
        store_run(work, row, k, factor * load_run(work, other, k))
        k += WIDTH
