"""Robots beyond the examples."""

import dataclasses

import numpy as np

import dq_kinematics as dq


def changed(robot, **fields):
    """`robot` with these fields set on every actuator."""
    actuators = [dataclasses.replace(each, **fields) for each in robot.actuators]
    return dataclasses.replace(robot, actuators=actuators)


def random_cable_robot(seed, count=10, size=10.0):
    """Cables from tilted pulleys on a sphere `size` across, to a platform a tenth as large."""
    rng = np.random.default_rng(seed)
    anchors = rng.normal(size=(count, 3))
    anchors *= size / 2 / np.linalg.norm(anchors, axis=1, keepdims=True)
    actuators = [
        dq.Actuator(
            f"cable_{k}",
            "cable",
            anchor,
            rng.uniform(-0.05, 0.05, 3) * size,
            dq.Pulley(rng.normal(size=3), 0.004 * size, 0.006 * size),
            length_offset=rng.uniform(-1, 1),
            tension_limits=(10, 2000),
        )
        for k, anchor in enumerate(anchors)
    ]
    platform = dq.Platform(20.0, (0.01 * size, 0, 0), np.diag([1.0, 2, 2.5]))
    return dq.Robot("random", actuators, dq.DualQuaternion.identity(), platform=platform)


def paper_length(actuator):
    """The actuator's length as a function of the pose, in the moving frame as the paper has it."""

    def length(pose):
        to_anchor = pose.inverse_transform_point(actuator.base_anchor) - actuator.platform_anchor
        if not actuator.pulley:
            return np.linalg.norm(to_anchor) + actuator.length_offset
        axis, p = np.array(actuator.pulley.axis), actuator.pulley.radius
        h2 = pose.inverse_transform_direction(axis / np.linalg.norm(axis)) @ to_anchor
        h1 = np.sqrt(to_anchor @ to_anchor - h2**2) - actuator.pulley.offset
        span = np.sqrt(h1**2 + h2**2 - p**2)
        angle = np.arctan2(h2 * span + h1 * p, h1 * span - h2 * p)
        return span + p * angle + actuator.length_offset

    return length


def planar_robot(base, carriage, **fields):
    """Four cables in an upright plane, from the corners (±x, ±y) of a frame to a carriage's.

    A negative `carriage` coordinate takes each cable to the far side.
    """
    corners = np.array([(1, 1, 0), (1, -1, 0), (-1, -1, 0), (-1, 1, 0)])
    actuators = [
        dq.Actuator(f"cable_{k}", "cable", corner * (*base, 0), corner * (*carriage, 0))
        for k, corner in enumerate(corners)
    ]
    home = dq.DualQuaternion.identity()
    return dq.Robot("upright", actuators, home, "planar", (0, -9.81, 0), **fields)


def geared(robot):
    """With a different scale on each actuator, and build-up on each cable's spool."""
    actuators = [
        dataclasses.replace(
            each,
            length_scale=(0.93, 2.0, 1.07)[k % 3],
            spool_buildup=each.is_cable * (1 + k % 2) * 0.1 / robot.span,
            length_offset=0.1 * k,
            length_limits=None,
        )
        for k, each in enumerate(robot.actuators)
    ]
    return dataclasses.replace(robot, actuators=actuators)


TOOL = dq.DualQuaternion.from_xyz_rpy([0.2, -0.1, -0.5], [0.3, 0.0, 1.0])


def furnished(name="cable8", **fields):
    """An example with a tool, bounds and one obstacle of each shape, none of them near home."""
    scene = {
        "frames": {"tool": TOOL},
        "bounds": dq.Bounds((-3, -2, 1), (1, np.inf, 3)),
        "obstacles": [
            dq.Obstacle("crate", (4, 0, 0.25), box=(1, 2, 0.5), rpy=(0, 0, 0.4)),
            dq.Obstacle("ball", (-4, 1, 0.5), sphere=0.5),
            dq.Obstacle("drum", (0, -4, 0.4), cylinder=dq.Cylinder(0.3, 0.8)),
        ],
    }
    return dataclasses.replace(dq.load_robot(name), **scene | fields)


def saved_robot(folder, robot):
    dq.save_robot(robot, path := folder / "robot.yaml")
    return str(path)


def mixed_robot():
    """Three cranks on skew axes, two sliders, four struts and a cable."""
    rng, actuators = np.random.default_rng(4), []
    for k, kind in enumerate(
        ["crank", "slider", "strut"] * 2 + ["crank", "strut", "strut", "cable"]
    ):
        low, high = 0.63 * k, 0.63 * k + 0.9 * (-1) ** k
        base = np.array([0.5 * np.cos(low), 0.5 * np.sin(low), 0])
        anchor, mechanism = np.array([0.3 * np.cos(high), 0.3 * np.sin(high), 0]), None
        leg, skew = anchor + np.array([0, 0, 0.6]) - base, rng.normal(0, 0.15, 3)
        if kind == "crank":
            arm = 0.4 * base + skew / 10
            axis = np.cross(base, (0, 0, 2)) + skew
            mechanism = dq.Crank(axis=axis, arm=arm, rod=np.linalg.norm(leg - arm) + 0.01)
        elif kind == "slider":
            mechanism = dq.Slider(axis=skew + np.array([0, 0, 1]), rod=np.linalg.norm(leg))
        actuators.append(dq.Actuator(f"{kind}_{k}", kind, base, anchor, mechanism=mechanism))
    home = dq.DualQuaternion.from_xyz_xyzw([0, 0, 0.6])
    return dq.Robot("mixed", actuators, home, platform=dq.Platform(5.0, inertia=np.eye(3) / 5))


def pivots(robot, readings):
    """Where the rods of cranks and sliders start, by index, from the readings alone."""
    from scipy.spatial.transform import Rotation

    found = {}
    for k, (each, reading) in enumerate(zip(robot.actuators, readings, strict=True)):
        if own := each.mechanism:
            way = reading * np.array(own.axis)
            way = Rotation.from_rotvec(way).apply(own.arm) if each.type == "crank" else way
            found[k] = each.base_anchor + way
    return found


def scaled(robot, size):
    """A robot of struts or plain cables, `size` times as large and its square as heavy."""
    actuators = [
        dq.Actuator(
            each.name,
            each.type,
            base_anchor=size * np.array(each.base_anchor),
            platform_anchor=size * np.array(each.platform_anchor),
            length_limits=each.length_limits and tuple(size * np.array(each.length_limits)),
        )
        for each in robot.actuators
    ]
    home = dq.DualQuaternion.from_xyz_xyzw(size * robot.home.xyz, robot.home.xyzw)
    platform = dq.Platform(robot.platform.mass * size**2) if robot.platform else None
    return dq.Robot(robot.name, actuators, home, motion=robot.motion, platform=platform)
