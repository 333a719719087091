"""The robot's system for Gazebo, but its step raises an exception once it has been commanded."""

from dq_kinematics.nodes.gazebo import GazeboSystem


class FailingSystem(GazeboSystem):
    def configure(self, *arguments):
        super().configure(*arguments)
        plant = self._node.plant
        plant.command = lambda *_: setattr(plant, "step_drives", lambda _: 1 / 0)


def get_system():
    return FailingSystem()
