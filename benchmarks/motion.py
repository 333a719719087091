"""Timing, polylines and routes, beside toppra, copp and OMPL."""

import time
import tracemalloc

import copp_py as copp
import numpy as np
import toppra
from ompl import base, geometric, util

import dq_kinematics as dq
from benchmarks import paths
from dq_kinematics.analysis.bounds import workspace_bounds

_GRID = np.linspace(0, 1, 201)


def _cpu_times(*works, rounds=9):
    """Each one's median, and its last result. They take turns."""
    times, results = np.empty((rounds + 1, len(works))), [None] * len(works)
    for row in times:
        for i, work in enumerate(works):
            began = time.process_time()
            results[i] = work()
            row[i] = time.process_time() - began
    return np.median(times[1:], axis=0), results


def _duration(squares):
    paces = np.sqrt(squares)
    return np.sum(2 * np.diff(_GRID) / (paces[:-1] + paces[1:]))


class _Rows(toppra.constraint.LinearConstraint):
    def __init__(self, tops, a, b, g):
        super().__init__()
        self.dof, self.identical, scales = 1, True, 1 / g
        bounds, ones = np.c_[0 * tops, tops], np.ones(g.shape[1])
        self._parts = b * scales, a * scales, 0 * g, np.diag(ones), ones, None, bounds

    def compute_constraint_params(self, *_):
        return self._parts


def _by_toppra(rows):
    line = toppra.SplineInterpolator([0, 1], [[0], [1]])
    solver = toppra.algorithm.TOPPRA([_Rows(*rows)], line, _GRID, "seidel")
    return solver.compute_trajectory().duration


def _by_copp(rows):
    constraints = copp.constraints.Constraints(1, capacity=len(_GRID))
    constraints.append_s(_GRID)
    constraints.add_constraint_1st(rows[0][:, None], 0)
    constraints.add_constraint_2nd(*rows[1:], 0)
    method = copp.solver.topp2_ra
    problem = method.Problem(constraints, idx_s_interval=(0, len(_GRID) - 1), a_boundary=(0, 0))
    return _duration(method.solve(problem, method.Options()))


def _time_move(name, robot, start, goal):
    planner = dq.Planner(robot, paths.FAST)

    def rows():
        return paths.line_limits(robot, paths.FAST, start, goal, _GRID)

    made = rows()
    (ours, making, *theirs), (plan, _, *optima) = _cpu_times(
        lambda: planner.move(start, goal), rows, lambda: _by_toppra(made), lambda: _by_copp(made)
    )
    assert plan.feasible and np.ptp(optima) < 0.01 * optima[0], optima
    share = (plan.trajectory.duration - paths.FAST.ramp_time) / min(optima)
    ratios = " | ".join(f"{ours / (each + making):.2f} ({ours / each:.2f})" for each in theirs)
    print(f"| {name} | {min(optima):.3f} s | {share:.3f} | {1e3 * ours:.1f} ms | {ratios} |")


def timing():
    print("| Move | Their optimum | Ours less the ramp, over that | Our CPU time |", end="")
    print(" Over toppra's | Over copp's |\n|---|---|---|---|---|---|")
    for name, move in paths.fast_moves().items():
        _time_move(name, *move)


def plain_moves():
    planner, at = dq.Planner(robot := dq.load_robot("cable8")), dq.DualQuaternion.from_xyz_xyzw
    under_way = planner.move(robot.home, at([1, 0.5, 2.3])).trajectory.between(2.0)
    moves = (robot.home, [1, 0.5, 2.3]), (under_way, [2, 1, 2.5]), (under_way, [-1, 1, 2.5])
    works = [lambda start=start, goal=goal: planner.move(start, at(goal)) for start, goal in moves]
    figures = ", ".join(f"{1e3 * each:.1f} ms" for each in _cpu_times(*works, rounds=30)[0])
    print(f"A move of cable8 from rest, to a new goal ahead, and to one behind: {figures}")


def polylines():
    plotter = [(0.1, 1.0, 0.02), (0.2, 3.0, 0.05), (0.25, 0.5, 0.3)]
    shapes = {"Square": paths.square(), "Layer": paths.layer(), "Strokes": paths.strokes()}
    shapes |= {"Circle": paths.circle(digits=12), "The same, rounded": paths.circle()}
    print("| Path |", *(f"{v} m/s, {a} m/s², {ramp} s |" for v, a, ramp in plotter))
    print("|---|---|---|---|")
    for name, points in shapes.items():
        cells, exact = [], shapes["Circle"] if "rounded" in name else points
        for speed, acceleration, ramp in plotter:
            limits = dq.MotionLimits(speed, acceleration, ramp_time=ramp)
            plan = paths.follow(dq.Planner(dq.load_robot("cable8"), limits), points, 2e-4)
            least = paths.circular_blend_time(exact, 2e-4, speed, acceleration)
            cells.append(f"{plan.trajectory.duration / least:.2f}")
        print(f"| {name} | {' | '.join(cells)} |")
    delta = dq.Planner(dq.load_robot("rotary_delta"), dq.MotionLimits(10, 100, ramp_time=0.01))
    cycle = paths.follow(delta, paths.pick_and_place(), 0.01).trajectory.duration
    print(f"\nThe delta's cycle: {cycle:.3f} s")


def long_paths():
    planner = dq.Planner(dq.load_robot("cable8"), dq.MotionLimits(0.05, 1.0, ramp_time=0.02))
    print("| Path | Segments | Time | The drawing's over that | Memory |\n|---|---|---|---|---|")
    for name, draw in ("Loops", paths.drawing), ("Strokes", lambda n: paths.strokes(n, 5e-4)):
        for count in 10_000, 100_000:
            points = draw(count)
            tracemalloc.start()
            paths.follow(planner, points, 2e-4)
            memory = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            began = time.perf_counter()
            assert paths.follow(planner, points, 2e-4).feasible
            seconds = time.perf_counter() - began
            figures = f"{seconds:.2f} s | {count * 0.01 / seconds:.0f} | {memory / 1e6:.0f} MB"
            print(f"| {name} | {count:,} | {figures} |")


def _by_ompl(planner, start, goal):
    """RRTConnect over positions, and then its simplifier. Returns the length."""
    space, bounds = base.RealVectorStateSpace(3), base.RealVectorBounds(3)
    for axis, (low, high) in enumerate(workspace_bounds(planner.robot)):
        bounds.setLow(axis, low)
        bounds.setHigh(axis, high)
    space.setBounds(bounds)
    setup, ends, at = geometric.SimpleSetup(space), [], dq.DualQuaternion.from_xyz_xyzw
    setup.setStateValidityChecker(lambda s: not planner.objection(at([s[0], s[1], s[2]])))
    for pose in start, goal:
        ends.append(state := space.allocState())
        state[0], state[1], state[2] = pose.xyz
    setup.setStartAndGoalStates(*ends)
    setup.setPlanner(geometric.RRTConnect(setup.getSpaceInformation()))
    setup.solve(20.0)
    setup.simplifySolution()
    assert setup.haveExactSolutionPath()
    return setup.getSolutionPath().length()


def _time_route(name, robot, corners):
    planner, lengths = dq.Planner(robot), []
    (ours, theirs), (plan, _) = _cpu_times(
        lambda: planner.route(corners[0], corners[-1]),
        lambda: lengths.append(_by_ompl(planner, corners[0], corners[-1])),
    )
    assert plan.feasible
    chosen = np.linalg.norm(np.diff(corners.xyz, axis=0), axis=1).sum()
    figures = f"{ours:.2f} s | {paths.length_of(plan.trajectory) / chosen:.2f}"
    print(f"| {name} | {figures} | {theirs:.2f} s | {np.median(lengths) / chosen:.2f} |")


def routes():
    util.setLogLevel(util.LogLevel.LOG_ERROR)
    print("| Route | Our CPU time | Length | OMPL's CPU time | Length |\n|---|---|---|---|---|")
    for name, detour in paths.detours().items():
        _time_route(name, *detour)


def main():
    for section in timing, plain_moves, polylines, long_paths, routes:
        section()
        print(flush=True)


if __name__ == "__main__":
    main()
