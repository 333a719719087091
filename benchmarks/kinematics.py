"""Forward kinematics against SciPy, and how its cost grows."""

import dataclasses
import runpy
from pathlib import Path

import numpy as np

import dq_kinematics as dq
from benchmarks.scipy_baseline import ScipySolver, coordinates
from benchmarks.timing import Work, calls, compare, duration, heading, seconds_per_item
from dq_kinematics.arrays import Array
from dq_kinematics.kinematics.sampling import EXAMPLE_BOXES, perturbed, random_poses

BATCH, SINGLES = 50_000, 5000


def problem(robot: dq.Robot, count: int) -> tuple[dq.DualQuaternion, Array, dq.DualQuaternion]:
    """Poses, their lengths, and guesses 1% off."""
    rng = np.random.default_rng(0)
    poses = random_poses(robot, count, rng)
    return poses, dq.inverse_kinematics(robot, poses), perturbed(robot, poses, 0.01, rng)


def smooth_path(robot: dq.Robot, count: int, step: float = 0.003) -> dq.DualQuaternion:
    """A path through the robot's box, with each pose a θ of size `step` from the one before."""
    half_widths, tilt = EXAMPLE_BOXES[robot.name]

    def at(phases: Array) -> dq.DualQuaternion:
        waves = np.sin(np.outer(phases, [1.0, 1.31, 1.73, 0.77, 1.19, 1.57]))
        xyz = robot.home.xyz + waves[:, :3] * half_widths
        return dq.DualQuaternion.from_xyz_rpy(xyz, waves[:, 3:] * np.radians(tilt) / 2)

    phases = np.arange(20 * count) * step
    fine = at(phases)
    sizes = (fine[:-1].conjugate() * fine[1:]).log().size(2 * max(half_widths))
    return at(np.interp(np.arange(count) * step, np.r_[0, sizes.cumsum()], phases))


def against_scipy() -> None:
    robot = dq.load_robot("cogiro")
    poses, lengths, guesses = problem(robot, BATCH)
    solver = ScipySolver(robot)
    assert np.allclose(
        solver(lengths[0], coordinates(guesses[0])), coordinates(poses[0]), atol=1e-7
    )
    assert np.max(dq.forward_kinematics(robot, lengths, guesses).pose.distance(poses)) < 1e-9
    peer = "SciPy least_squares", calls(solver, lengths[:50], coordinates(guesses[:50]))
    one = calls(dq.forward_kinematics, [robot] * SINGLES, lengths[:SINGLES], guesses[:SINGLES])
    compare("Forward kinematics, `cogiro`, 1% off, one call", one, *peer, 150)
    batch = Work(lambda: dq.forward_kinematics(robot, lengths, guesses), BATCH)
    compare("The same in a batch of 50,000, per pose", batch, *peer, 1000)

    robot = dq.load_robot("cable8")
    samples = list(dq.inverse_kinematics(robot, smooth_path(robot, SINGLES)))
    tracker, times = dq.PoseTracker(robot), (np.arange(SINGLES) * 1e-3).tolist()
    # 0.3% a step is 40 m/s at 1 kHz, so the samples are spaced to respect the speed limits.
    track = calls(tracker.update, samples, [25 * time for time in times])
    compare("`PoseTracker.update`, `cable8`, 0.3% a step", track, *peer, 120)
    for name in EXAMPLE_BOXES:
        robot = dq.load_robot(name)
        poses, lengths, _ = problem(robot, 1000)
        result = dq.forward_kinematics(robot, lengths)
        found = np.sum(result.converged & (np.maximum(*result.pose.distance(poses)) < 1e-8))
        cold = calls(dq.forward_kinematics, [robot] * 1000, lengths)
        compare(f"Cold start, `{name}` ({found} of 1000 found)", cold, *peer, 2)


def with_more_cables(robot: dq.Robot, factor: int) -> dq.Robot:
    rng = np.random.default_rng(0)
    actuators = [
        dataclasses.replace(
            each, name=f"{each.name}_{copy}", base_anchor=each.base_anchor + rng.normal(0, 0.1, 3)
        )
        for copy in range(factor)
        for each in robot.actuators
    ]
    return dataclasses.replace(robot, actuators=tuple(actuators))


def against_struts() -> None:
    example = Path(__file__).parents[1] / "docs" / "examples" / "rotary_stewart.py"
    names = "stewart", "rotary_stewart", "rotary_delta", "linear_delta"
    robots = {f"`{name}`": dq.load_robot(name) for name in names}
    robots["length functions"] = runpy.run_path(str(example))["rotary_stewart"]()

    def works(robot: dq.Robot) -> tuple[Work, Work]:
        poses, lengths, guesses = problem(robot, BATCH)
        assert np.max(dq.forward_kinematics(robot, lengths, guesses).pose.distance(poses)) < 1e-9
        one = calls(dq.forward_kinematics, [robot] * SINGLES, lengths[:SINGLES], guesses[:SINGLES])
        return one, Work(lambda: dq.forward_kinematics(robot, lengths, guesses), BATCH)

    struts = works(robots.pop("`stewart`"))
    for name, robot in robots.items():
        titles = f"Forward kinematics, {name}, one call", "The same in a batch, per pose"
        for title, ours, theirs in zip(titles, works(robot), struts, strict=True):
            compare(title, ours, "`stewart`", theirs, 0.1 if robot.has_custom_actuators else 0.5)


def growth() -> None:
    def batch(robot: dq.Robot, count: int) -> Work:
        _, lengths, guesses = problem(robot, count)
        return Work(lambda: dq.forward_kinematics(robot, lengths, guesses), count)

    cogiro = dq.load_robot("cogiro")
    for label, works in [
        (
            "8, 16, 40 and 80 cables",
            [batch(with_more_cables(cogiro, k), BATCH) for k in (1, 2, 5, 10)],
        ),
        ("batches of 10⁴, 10⁵ and 10⁶", [batch(cogiro, 10**k) for k in (4, 5, 6)]),
    ]:
        times = ", ".join(map(duration, seconds_per_item(*works)))
        print(f"Forward kinematics per pose, {label}: {times}")
    robot, lengths = (
        dq.load_robot("dietmaier"),
        [1.0, 0.645275, 1.086284, 1.503439, 1.281933, 0.771071],
    )
    (seconds,) = seconds_per_item(Work(lambda: dq.assembly_modes(robot, lengths), 1))
    print(
        f"Dietmaier's platform: {len(dq.assembly_modes(robot, lengths))} poses in {seconds:.2g} s"
    )


def main() -> None:
    heading()
    against_scipy()
    growth()


if __name__ == "__main__":
    main()
