"""What forward_kinematics tells the other processes about its poses."""

from dq_kinematics.control import supervisor
from dq_kinematics.control.supervisor import Causes
from dq_kinematics.control.watchdog import Watchdog
from dq_kinematics.estimation.tracker import TrackedPose
from dq_kinematics.model.robot import Robot

AMBIGUITY = "the pose is ambiguous: others fit too; publish initial_pose"
_GLITCH = 0.1  # seconds of trouble that need not end a motion


class PoseFaults:
    def __init__(self, robot: Robot) -> None:
        self._by_statics = robot.uses_statics  # otherwise `tolerate_faults` asked to go on
        self._lost, self._slack = Watchdog(_GLITCH), Watchdog(_GLITCH)
        self._causes: Causes = {}

    def judge(self, result: TrackedPose, now: float) -> Causes:
        if self._lost.has_lasted(not result.converged, now):
            self._lost.feed(now)  # its figures change with every sample
            self._causes = {supervisor.NO_POSE: f"there is no pose: {result.fault}"}
        if not result.converged:
            return self._causes
        self._causes = {supervisor.AMBIGUOUS: AMBIGUITY} if result.ambiguous else {}
        is_slack = self._by_statics and result.fault is not None and result.fault.kind == "slack"
        if self._slack.has_lasted(is_slack, now):
            self._causes = {supervisor.SLACK: str(result.fault), **self._causes}
        return self._causes
