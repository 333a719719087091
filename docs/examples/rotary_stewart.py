"""A Stewart platform of six servos, defined by each servo's angle as a function of the pose."""

import numpy as np

import dq_kinematics as dq

ARM, ROD = 0.03, 0.14


def servo(name, shaft, heading, joint):
    """An arm that turns in the vertical plane through `shaft`, with a rod to the platform."""
    outward = np.array([np.cos(heading), np.sin(heading), 0.0])

    def angle(pose):
        leg = pose.transform_point(joint) - shaft
        along, up = leg @ outward, leg[2]
        # |leg − arm| = ROD comes to: along·cos(angle) + up·sin(angle) = reach.
        reach = (leg @ leg + ARM**2 - ROD**2) / (2 * ARM)
        return np.arcsin(reach / np.hypot(along, up)) - np.arctan2(along, up)

    # The actuator's "length" is in radians, so its force is a torque and its mass an inertia.
    return dq.Actuator(
        name,
        platform_anchor=joint,
        length_function=angle,
        force_limits=(-1.0, 1.0),
        reflected_mass=2e-4,
    )


def on_circle(radius, degrees):
    return radius * np.array([np.cos(np.radians(degrees)), np.sin(np.radians(degrees)), 0.0])


def rotary_stewart():
    places = [(middle, side) for middle in (0, 120, 240) for side in (-1, 1)]
    servos = [
        servo(
            f"servo_{k + 1}",
            shaft=on_circle(0.08, middle + 12 * side),
            heading=np.radians(middle + 90 * side),
            joint=on_circle(0.06, middle + 50 * side),
        )
        for k, (middle, side) in enumerate(places)
    ]
    return dq.Robot(
        name="rotary_stewart",
        actuators=servos,
        home=dq.DualQuaternion.from_xyz_xyzw([0, 0, 0.135]),
        platform=dq.Platform(mass=0.4, inertia=np.diag([4e-4, 4e-4, 8e-4])),
    )


if __name__ == "__main__":
    robot = rotary_stewart()
    pose = dq.DualQuaternion.from_xyz_rpy([0.005, 0, 0.14], [0.1, 0, 0.05])
    angles = dq.inverse_kinematics(robot, pose)
    print("servo angles (°):", np.degrees(angles).round(2))
    print("and back:", dq.forward_kinematics(robot, angles, robot.home).pose.xyz.round(6))
    torques = dq.distribute_forces(robot, pose, dq.holding_wrench(robot, pose)).forces
    print("holding torques (N m):", torques.round(4))
