"""Samples from JointState messages, merged by name as the forward_kinematics node would."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from dq_kinematics.arrays import Array
from dq_kinematics.errors import FileError, InputError
from dq_kinematics.estimation.joints import JointMerger, JointSample
from dq_kinematics.formats.text.tables import BLOCK_ROWS
from dq_kinematics.model.robot import Robot


class Samples(NamedTuple):
    places: list[int]  # each row's line in a table, or its message's number in a recording
    times: list[Any] | None  # as they are to be written: seconds, or text
    lengths: Array
    forces: Array | None  # NaN means unmeasured
    problems: dict[int, str]  # why a row cannot be read, by its index
    fraction_read: float | None


class JointMessage(NamedTuple):
    place: int
    stamp: int  # nanoseconds
    joints: tuple[list[str], Any, Any, Any] | str  # names and three arrays, or why there are none
    fraction_read: float | None


def _samples(
    robot: Robot, messages: Iterable[JointMessage], error: Callable[[str], FileError]
) -> Iterator[tuple[int, JointSample, str | None, float | None]]:
    """Each whole sample or bad message: its place, the sample, its problem, the fraction read."""
    merger, unknown = JointMerger(robot.names), np.full(len(robot.names), math.nan)
    started, names = False, set()
    for place, stamp, joints, fraction in messages:
        try:
            if isinstance(joints, str):
                raise InputError(joints)
            if sample := merger.add(stamp, *joints):
                started = True
                yield place, sample, None, fraction
            elif not started:
                names.update(joints[0])
            elif (missing := merger.missing) and not set(joints[0]).isdisjoint(robot.names):
                raise InputError(f"no recent position for {', '.join(missing)}")
        except InputError as problem:
            yield place, JointSample(stamp, unknown, None, None), str(problem), fraction
    if not started:
        missing = [name for name in robot.names if name not in names] or merger.missing
        raise error(
            f"has no positions for {', '.join(missing)}; "
            f"its joints are {', '.join(sorted(names)[:40]) or 'none'}"
        )


def merged_samples(
    robot: Robot, messages: Iterable[JointMessage], error: Callable[[str], FileError]
) -> Iterator[Samples]:
    stream, unmeasured = _samples(robot, messages, error), np.full(len(robot.names), math.nan)
    while chunk := list(itertools.islice(stream, BLOCK_ROWS)):
        places, samples, problems, fractions = zip(*chunk, strict=True)
        forces = np.array([unmeasured if each.forces is None else each.forces for each in samples])
        yield Samples(
            list(places),
            [Decimal(each.stamp).scaleb(-9) for each in samples],  # a float would lose nanoseconds
            np.array([each.lengths for each in samples]),
            None if np.isnan(forces).all() else forces,
            {i: problem for i, problem in enumerate(problems) if problem},
            fractions[-1],
        )
