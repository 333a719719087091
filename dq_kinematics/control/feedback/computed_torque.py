"""Force control: the motors' forces with which the platform follows its setpoints."""

import math

import numpy as np
from numpy.typing import ArrayLike

from dq_kinematics.algebra.dual_quaternion import DualQuaternion
from dq_kinematics.algebra.screws import Twist, Wrench
from dq_kinematics.arrays import Array, as_positive, require_type
from dq_kinematics.control.commands import Command, default_preload, plan_command
from dq_kinematics.control.feedback import torque_step as places
from dq_kinematics.control.feedback.reference import STATE_WIDTH
from dq_kinematics.control.feedback.torque_gains import DELAY, torque_gains
from dq_kinematics.control.feedback.torque_step import LOAD, POSE, REFERENCE, SETPOINT, torque_step
from dq_kinematics.control.stream import AT_REST, PAUSE
from dq_kinematics.dynamics.active_set import work_shape
from dq_kinematics.errors import InputError
from dq_kinematics.estimation.inputs import one_pose, per_actuator, seconds
from dq_kinematics.kinematics.inverse import inverse_kinematics
from dq_kinematics.model.robot import Robot

LONGEST_PERIOD = 0.1  # seconds
_USUAL_PERIOD = 0.01
_EASING = 1.0  # seconds over which it starts to close the first gap to the setpoints


class ComputedTorque:
    """Call `aim` with each setpoint, and send what `step` makes of each sample to the motors.

    delay: the longest time from an encoder's reading to the force that answers it. The `gains` are
        the highest that stay stable then, with masses and stiffnesses off by a factor of two.
    max_acceleration: in m/s², with which it brakes, or closes a gap to the setpoints.
    Times are seconds on one clock. Forces are f, negative in a cable.
    """

    def __init__(self, robot: Robot, delay: float = DELAY, max_acceleration: float = 2.0) -> None:
        require_type(robot, Robot, "robot").require_platform("force control")
        self._robot, count = robot, len(robot.actuators)
        self.gains = torque_gains(robot, as_positive(delay, "delay"))
        self._state, self._cells = np.zeros(places.WIDTH), np.zeros((places.ROWS, count))
        self._limit = as_positive(max_acceleration, "max_acceleration")
        self._state[places.DAMPING :] = np.hstack(self.gains)
        self._work, self._times = np.zeros(work_shape(count)), np.zeros(4)
        self._unmeasured, self._sags = np.full(count, math.nan), np.zeros(count)
        self._preload = default_preload(robot)
        # Of the last step: without the motors' own inertia, that inertia's share, each reading's
        # distance (m) from the pose that fits best, and the acceleration that feedback asks for.
        self.cable_forces, self.no_load_forces, self.misfits = self._cells[
            places.CABLE_FORCES : places.MISFITS + 1
        ]
        self.feedback = self._state[places.FEEDBACK : places.FEEDBACK + 6]
        self.release()
        self._aimed_at, self._state[SETPOINT : SETPOINT + 8] = 0.0, robot.home.array
        self.step(inverse_kinematics(robot, robot.home), 0.0)
        self.release()

    def release(self) -> None:
        """The drives hold their positions again. The next `aim` and `step` take over from there."""
        self._aimed_at = self._stepped_at = self._sampled_at = math.nan
        self._state[places.SPEED] = 0.0

    def aim(
        self,
        pose: DualQuaternion,
        twist: Twist,
        acceleration: Twist,
        time: float,
        applied: Wrench | None = None,
        plan: Command | None = None,
    ) -> None:
        """Follow this setpoint, under a known outside wrench. Raises if it is infeasible."""
        robot, state = self._robot, self._state
        one_pose(pose)
        plan = plan or plan_command(robot, pose, twist, acceleration, applied, self._preload)
        assert plan.distribution
        load = applied.rotated(pose).array if applied else np.zeros(6)
        if time - self._aimed_at > PAUSE and not np.allclose(load, state[LOAD : LOAD + 6]):
            self.release()  # the integral has found this load meanwhile, and must not add to it
        self._aimed_at, self._cells[places.PLANNED] = seconds(time), plan.distribution.forces
        state[SETPOINT:POSE] = np.concatenate((plan.pose.array, twist.array, acceleration.array))
        state[LOAD : LOAD + 6] = load
        if robot.sags:
            straight = inverse_kinematics(robot, plan.pose, plan.distribution.forces)
            self._sags = plan.lengths - straight

    def move_aim(self, pose: DualQuaternion) -> None:
        """Put a corrected pose in place of the last setpoint's."""
        self._state[SETPOINT : SETPOINT + 8] = one_pose(pose)

    def brake(self) -> None:
        """Come to rest and stay there, until the next `aim`."""
        self._aimed_at = math.nan

    def step(
        self, readings: ArrayLike, time: float, forces: ArrayLike | None = None, age: float = 0.0
    ) -> Array:
        """The motors' forces to send at `time`, for a sample that is `age` seconds old.

        Give the measured `forces` if there are any: the first step then continues them exactly.
        """
        robot, state, times = self._robot, self._state, self._times
        readings = per_actuator(robot, readings, "readings")
        forces = (
            self._unmeasured if forces is None else per_actuator(robot, forces, "forces", False)
        )
        elapsed, sampled_at = seconds(time) - self._stepped_at, time - seconds(age, "age")
        if math.isnan(self._stepped_at):
            self._begin(time, sampled_at)
        elif abs(elapsed) > LONGEST_PERIOD:
            raise InputError(f"the last step was {elapsed:.3g} s before this one; call release")
        interval = min(max(sampled_at - self._sampled_at, 1e-6), LONGEST_PERIOD)
        times[0], times[1], times[2], times[3] = elapsed, interval, age, time - self._aimed_at
        self._stepped_at, self._sampled_at = time, sampled_at
        eased = 1.0 if math.isnan(self._aimed_at) else (time - self._began) / _EASING
        state[places.MAX_ACCELERATION] = self._limit * min(max(eased, 0.0), 1.0)
        readings = readings - self._sags if robot.sags else readings
        torque_step(robot.table, readings, forces, times, state, self._cells, self._work)
        return self.cable_forces + self.no_load_forces

    def _begin(self, time: float, sampled_at: float) -> None:
        if math.isnan(self._aimed_at):
            raise InputError("there is no setpoint yet; call aim before step")
        state, self._began, self._sampled_at = self._state, time, sampled_at - _USUAL_PERIOD
        state[REFERENCE : REFERENCE + STATE_WIDTH] = state[places.SUM : places.ERROR] = 0.0
        state[REFERENCE : REFERENCE + 8] = state[SETPOINT : SETPOINT + 8]
        self.cable_forces[:], self.no_load_forces[:] = self._cells[places.PLANNED], 0.0

    @property
    def pose(self) -> DualQuaternion:
        """By the encoders, at the last sample."""
        return DualQuaternion.wrap(self._state[POSE : POSE + 8].copy())

    @property
    def error(self) -> float:
        """How far (m) the platform's anchors were then from where they should be."""
        return float(self._state[places.ERROR])

    @property
    def overshoot(self) -> float:
        """How much further it would stray if the drives braked now."""
        return float(self._state[places.DRIFT] ** 2 / (2 * self._limit))

    @property
    def is_moving(self) -> bool:
        """The motion that it follows has not come to rest."""
        return bool(self._state[places.SPEED] > AT_REST)
