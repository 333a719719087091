"""Paths as users draw them, and what to expect of a motion along them. The tests use these too."""

import itertools
from dataclasses import replace

import numpy as np

import dq_kinematics as dq


def _flat(x, y):
    return np.column_stack([x, y, np.zeros(len(x))])


def square(side=0.1):
    return side * _flat([0, 1, 1, 0, 0], [0, 0, 1, 1, 0])


def circle(radius=0.05, count=630, digits=4):
    angles = np.linspace(0, 2 * np.pi, count)
    return (radius * _flat(np.sin(angles), 1 - np.cos(angles))).round(digits)


def layer(side=0.03, pitch=0.0008):
    """A slicer's outline, and its infill."""
    steps = np.arange(2 * int(side / pitch))
    return np.vstack([square(side), _flat(side * ((steps + 1) // 2 % 2), pitch * (steps // 2))])


def strokes(count=300, step=1e-3, seed=0):
    """As of handwriting: curves with a sharp turn now and then, rounded to 0.01 mm."""
    random = np.random.default_rng(seed)
    headings = np.cumsum(0.25 * random.normal(size=count) + 2.5 * (random.random(count) < 0.06))
    return np.cumsum(step * _flat(np.cos(headings), np.sin(headings)), axis=0).round(5)


def drawing(count, step=5e-4):
    """Loops of 3 mm to 10 cm that keep near the origin, in segments of one length."""
    turns = np.linspace(0, 1, 20 * count) * count * step / 0.05
    points = sum(radius * np.exp(1j * rate * turns) for radius, rate in ((0.06, 1), (0.006, -6.3)))
    way = np.r_[0, np.cumsum(np.abs(np.diff(points)))]
    points = np.interp(step * np.arange(count + 1), way, points - points[0])
    return _flat(points.real, points.imag).round(5)


def pick_and_place():
    """A delta's standard cycle: up 25 mm, across 305 mm, down 25 mm, and back."""
    there = np.array([[-1, 0, 0], [-1, 0, 1], [1, 0, 1], [1, 0, 0]]) * (0.1525, 0, 0.025)
    return np.vstack([there, there[-2::-1]])


def follow(planner, offsets, tolerance, **options):
    """From rest at the first of these offsets from home."""
    home = planner.robot.home
    poses = dq.DualQuaternion.from_xyz_xyzw(home.xyz + offsets, home.xyzw)
    return planner.follow(poses[0], poses[1:], tolerance=tolerance, **options)


def circular_blend_time(points, tolerance, speed, acceleration):
    """The least, with no limit on jerk, if arcs round the corners and pass within `tolerance`."""
    steps = np.diff(points, axis=0)
    steps = steps[np.linalg.norm(steps, axis=1) > 0]
    lengths = np.linalg.norm(steps, axis=1)
    cosines = np.sum(steps[:-1] * steps[1:], axis=1) / (lengths[:-1] * lengths[1:])
    turns = np.arccos(cosines.clip(-1, 1)).clip(1e-6, np.pi - 1e-6)
    cuts = np.minimum(np.minimum(lengths[:-1], lengths[1:]) / 2, tolerance / np.tan(turns / 4))
    radii, straights = cuts / np.tan(turns / 2), lengths - np.r_[0, cuts] - np.r_[cuts, 0]
    cells, parts = [], max(10, 3000 // len(lengths))
    for straight, radius, turn in itertools.zip_longest(straights, radii, turns):
        cells += [(straight / parts, 0.0)] * parts * bool(straight > 1e-12)
        cells += [] if radius is None else [(radius * turn / 10, 1 / radius)] * 10
    widths, curvatures = np.transpose(cells)
    tops = np.minimum(speed**2, acceleration / curvatures.clip(1e-12))
    squares = np.r_[0, np.minimum(tops[:-1], tops[1:]), 0]
    for order in slice(None), slice(None, None, -1):
        passed = squares[order]
        for i, (width, curvature) in enumerate(cells[order]):
            spare = max(acceleration**2 - (passed[i] * curvature) ** 2, 0) ** 0.5
            passed[i + 1] = min(passed[i + 1], passed[i] + 2 * width * spare)
    return np.sum(2 * widths / (np.sqrt(squares[:-1]) + np.sqrt(squares[1:])))


def _facets(matrices, low, high):
    """Hyperplane shifting: normals and levels of the wrenches that forces within limits give."""
    dof, count = matrices.shape[1:]
    spanning = matrices[:, :, list(itertools.combinations(range(count), dof - 1))]
    normals = np.linalg.svd(spanning.transpose(0, 2, 3, 1))[2][..., -1, :]
    normals = np.concatenate([normals, -normals], axis=1)
    levers = normals @ matrices
    return normals, np.maximum(levers * low, levers * high).sum(axis=2)


def line_limits(robot, limits, start, goal, grid):
    """Along a line with no turn: the top square of the pace, and rows a·pace² + b·rate <= g.

    They hold the whole set of forces. Rotors count only if the robot has no spare actuator.
    """
    step, zero = goal.xyz - start.xyz, dq.Twist.zero()
    poses = dq.DualQuaternion.from_xyz_xyzw(start.xyz + grid[:, None] * step, start.xyzw)
    slope, length = dq.Twist([0, 0, 0], step).rotated(start.conjugate()), np.linalg.norm(step)
    rates = np.abs(dq.length_rates(robot, poses, slope)) / robot.speed_limits
    tops = np.maximum(rates.max(axis=1) / limits.actuator_speed_share, length / limits.speed) ** -2
    matrices = dq.lie_jacobian(robot, poses).swapaxes(1, 2)[:, robot.free] / 2
    normals, levels = _facets(matrices, *robot.holding_limits.T.clip(-1e7, 1e7))
    wrenches = (
        dq.inverse_dynamics(robot, poses, *state, robot.has_motor_limits).array[:, robot.free]
        for state in ((zero, zero), (slope, zero), (zero, slope))
    )
    held, moving, pushed = (np.einsum("ijk,ik->ij", normals, each) for each in wrenches)
    own = np.ones((len(grid), 2))
    a, b = np.c_[moving - held, 0 * own], np.c_[pushed - held, own * (length, -length)]
    return tops, a, b, np.c_[levels - held, own * limits.acceleration]


def fast_moves():
    """By name: a robot, the start and the goal of a move on which its forces set the pace."""

    def limited(name, **fields):
        robot = dq.load_robot(name)
        return replace(robot, actuators=[replace(each, **fields) for each in robot.actuators])

    delta = limited("rotary_delta", motor_limits=(-40, 40), reflected_mass=0.3)
    moves = {
        "`cable8`, across": (limited("cable8", speed_limit=20), (-3, -2, 1), (3, 2, 2)),
        "`cable8`, down": (dq.load_robot("cable8"), (0, 0, 3.5), (1, 0, 0.5)),
        "`ipanema2`": (dq.load_robot("ipanema2"), (-0.8, 0, 2.8), (0.8, 0.3, 3.2)),
        "`stewart`, 150 N": (
            limited("stewart", force_limits=(-150, 150), speed_limit=2),
            (-0.1, 0, 0.55),
            (0.1, 0.05, 0.7),
        ),
        "`rotary_delta`, 40 N m, heavy rotors": (delta, (-0.3, 0, -0.8), (0.3, 0.1, -0.6)),
    }
    at = dq.DualQuaternion.from_xyz_xyzw
    return {name: (robot, at(start), at(goal)) for name, (robot, start, goal) in moves.items()}


FAST = dq.MotionLimits(speed=20, acceleration=200, ramp_time=0.02)


def detours():
    """By name: a robot, and the corners of a well-chosen way round what is in its way."""
    robot = dq.load_robot("cable8")
    wall = dq.Obstacle("wall", (0, 0, 0.8), box=(0.2, 5, 1.6))
    post = dq.Obstacle("post", (0, 0, 0.7), cylinder=dq.Cylinder(0.2, 1.4))
    hook = dq.Platform(5.0, shapes=[{"box": (0.2, 0.2, 0.9), "position": (0, 0, -0.45)}])
    ways = {
        "Over a wall": (
            robot,
            wall,
            [(-2.5, 0, 1), (-0.65, 0, 1.65), (0.65, 0, 1.65), (2.5, 0, 1)],
        ),
        "A hook round a post": (
            robot.with_payload(hook),
            post,
            [(-1.5, 0, 1.6), (0, 0.35, 1.6), (1.5, 0, 1.6)],
        ),
    }
    return {
        name: (replace(carrier, obstacles=[obstacle]), dq.DualQuaternion.from_xyz_xyzw(corners))
        for name, (carrier, obstacle, corners) in ways.items()
    }


def length_of(trajectory):
    positions = trajectory.sample(np.linspace(0, trajectory.duration, 2000)).pose.xyz
    return np.linalg.norm(np.diff(positions, axis=0), axis=1).sum()
