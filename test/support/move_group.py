"""Requests for the real move_group, with the tolerances that MoveIt's own clients use."""

from geometry_msgs.msg import Pose
from moveit_msgs.action import MoveGroup
from moveit_msgs.msg import Constraints, JointConstraint, OrientationConstraint, PositionConstraint
from rclpy.action import ActionClient
from shape_msgs.msg import SolidPrimitive

from dq_kinematics.ros.messages import write_pose

JOINTS = [f"platform_{axis}" for axis in ("x", "y", "z", "yaw", "pitch", "roll")]


def joint_goal(pose):
    values = [*pose.xyz, *pose.rpy[::-1]]
    near = {"tolerance_above": 1e-4, "tolerance_below": 1e-4, "weight": 1.0}
    return Constraints(
        joint_constraints=[
            JointConstraint(joint_name=name, position=value, **near)
            for name, value in zip(JOINTS, values, strict=True)
        ]
    )


def pose_goal(pose, frame, link):
    message = write_pose(Pose(), pose)
    place = PositionConstraint(link_name=link, weight=1.0)
    place.constraint_region.primitives = [
        SolidPrimitive(type=SolidPrimitive.SPHERE, dimensions=[1e-4])
    ]
    place.constraint_region.primitive_poses = [Pose(position=message.position)]
    near = {f"absolute_{axis}_axis_tolerance": 1e-3 for axis in "xyz"}
    turn = OrientationConstraint(
        link_name=link, orientation=message.orientation, weight=1.0, **near
    )
    place.header.frame_id = turn.header.frame_id = frame
    return Constraints(position_constraints=[place], orientation_constraints=[turn])


def request_for(constraints, seconds):
    goal = MoveGroup.Goal()
    request = goal.request
    request.group_name, request.goal_constraints = "platform", [constraints]
    request.start_state.is_diff = True
    request.allowed_planning_time = float(seconds)
    request.max_velocity_scaling_factor = request.max_acceleration_scaling_factor = 1.0
    box = request.workspace_parameters  # RViz's, which must not take the place of our limits
    box.min_corner.x = box.min_corner.y = box.min_corner.z = -1.0
    box.max_corner.x = box.max_corner.y = box.max_corner.z = 1.0
    return goal


class MoveGroupClient:
    def __init__(self, graph):
        self.graph, self.action = graph, ActionClient(graph.node, MoveGroup, "move_action")
        graph.until(self.action.server_is_ready, "move_group is there")

    def answer(self, future):
        self.graph.until(future.done, "move_group answers")
        return future.result()

    def send(self, goal):
        handle = self.answer(self.action.send_goal_async(goal))
        return self.answer(handle.get_result_async()).result
