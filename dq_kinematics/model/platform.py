"""The moving body. Its fields are the keys of the robot file, in SI units."""

from dataclasses import dataclass

from dq_kinematics.model import checks
from dq_kinematics.model.checks import Rows, Triple, settle


@dataclass(frozen=True)
class Platform:
    """The moving body: its `mass` in kg, and its `center_of_mass` (3,) in metres in its own frame.

    `inertia` (3, 3) is in kg m², about the centre of mass and in the platform's axes.
    """

    mass: float
    center_of_mass: Triple = (0.0, 0.0, 0.0)
    inertia: Rows = ((0.0, 0.0, 0.0),) * 3

    def __post_init__(self) -> None:
        settle(self, "mass", checks.positive)
        settle(self, "center_of_mass", checks.vector)
        settle(self, "inertia", checks.mass_matrix, 3)
