"""The real nodes in lock step, as a machine for the episodes of benchmarks/campaign.py."""

from geometry_msgs.msg import PoseStamped
from sensor_msgs.msg import JointState
from std_msgs.msg import Bool

from benchmarks.campaign import ACCELERATION, MODES
from dq_kinematics.ros.messages import nanoseconds, read_pose
from support.motion import ENDINGS, pose_message, values
from support.robots import saved_robot


class Nodes:
    def __init__(self, make, setup, folder):
        file, loops = saved_robot(folder, setup.robot), MODES[setup.mode]
        drives = {"command_mode": loops.get("command_mode", "position")}
        self._parameters = {
            "forward_kinematics": {},
            "inverse_kinematics": loops,
            "trajectory": {"max_speed": setup.speed, "max_acceleration": ACCELERATION},
            "hardware_bridge": {"require_homing": False, **drives},
        }
        bridge = self._parameters["hardware_bridge"] if setup.bridged else None
        cell = self.cell = make(file, bridge=bridge, mock_hardware=drives, **self._parameters)
        self._file, self._open, self._seen, self.ending = str(file), set(), 0, None
        self.robot, self.plant = cell.robot, cell.nodes["mock_hardware"].plant
        self.suspended, self.inject = cell.suspended, cell.inject
        self._poses = cell.record(PoseStamped, "pose")
        if setup.mode == "pose":
            camera = cell.probe.create_publisher(PoseStamped, "measured_pose", 10)
            topic = "driver/ground_truth" if setup.bridged else "ground_truth"
            cell.probe.create_subscription(PoseStamped, topic, camera.publish, 10)

    def run(self, seconds):
        self.cell.run(seconds)
        for status in self.cell.statuses[self._seen :]:
            if values(status)["state"] in ENDINGS:
                self._open.discard(int(values(status)["stamp"]))
                self.ending = status.message
        self._seen = len(self.cell.statuses)

    @property
    def has_request(self):
        return bool(self._open)

    @property
    def pose(self):
        fresh = self._poses and self.cell.now - nanoseconds(self._poses[-1].header.stamp) < 5e7
        return read_pose(self._poses[-1].pose) if fresh else None

    def go(self, pose):
        self._open.add(self.cell.go(pose)[1])

    def stop(self):
        self.cell.call("stop")

    def reset(self):
        self.cell.call("reset")

    def press(self, pressed):
        self.cell.publish("emergency_stop", Bool(data=pressed))

    def locate(self, pose):
        self.cell.publish("initial_pose", pose_message(pose))

    def creep(self, rates):
        self.cell.publish("recovery_rates", JointState(name=self.robot.names, velocity=rates))

    def kill(self, name):
        self.cell.kill(name)
        if name == "trajectory":
            self._open.clear()

    def restart(self, name):
        self.cell.start(name, robot=self._file, **self._parameters[name])
