"""Numbers that no machine can mean, at the inputs of the forward_kinematics node."""

from geometry_msgs.msg import PoseStamped

from support.motion import at, pose_message


def test_an_absurd_initial_pose_is_refused_and_tracking_goes_on(make):
    cell = make("stewart")
    poses = cell.record(PoseStamped, "pose")
    message = pose_message(at(0, 0, 0.6))
    message.pose.position.x = 1e160
    cell.publish("initial_pose", message)
    cell.settle()
    poses.clear()
    cell.run(0.2)
    assert len(poses) == 20
    assert "initial_pose refused: pose is too far away" in cell.complaints()


def test_absurd_readings_give_no_pose(make):
    cell = make("stewart")
    poses = cell.record(PoseStamped, "pose")
    cell.kill("inverse_kinematics")
    cell.inject("jump leg_2 1e160")
    cell.run(0.2)
    assert "the length of leg_2 is not finite, or absurd" in cell.complaints()
    assert "no pose: the length of leg_2" in cell.ending(cell.go(at(0, 0, 0.62))).message
    cell.inject("none")
    poses.clear()
    cell.run(0.2)
    assert len(poses) == 20
