"""The curve of a sagging cable, for drawing."""

import numpy as np

from dq_kinematics.arrays import Array
from dq_kinematics.model.robot import Robot
from dq_kinematics.statics import catenary

_POINTS = 17


def sagged(robot: Robot, k: int, points: Array, tension: float) -> Array:
    """`points`, with a catenary for their last span. `tension` is that at the base."""
    gravity = np.linalg.norm(robot.gravity)
    weight = robot.actuators[k].linear_density * gravity
    if len(points) < 2 or not weight or not np.isfinite(tension):
        return points
    chord, up = points[-1] - points[-2], np.divide(robot.gravity, -gravity)
    span = catenary.Span(tuple(chord), tuple(up), weight)
    least = weight * (np.linalg.norm(chord) + max(-chord @ up, 0.0))  # a loose one is drawn so
    with np.errstate(all="ignore"):
        shape = catenary.shape_for_tension(span, 0.0, 0.0, max(tension, least))
        # Each piece of cable points along its tension, which grows by its weight.
        middles = (np.arange(_POINTS - 1) + 0.5) / (_POINTS - 1) - 0.5
        forces = np.add(shape.force, np.outer(middles * shape.length * weight, up))
        pieces = (
            forces / np.linalg.norm(forces, axis=1, keepdims=True) * shape.length / len(middles)
        )
    curve = points[-2] + np.cumsum(pieces + (chord - pieces.sum(axis=0)) / len(pieces), axis=0)
    return np.vstack([points[:-1], curve]) if np.isfinite(curve).all() else points
