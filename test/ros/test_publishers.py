from dq_kinematics.ros.faults import Publishers


def test_publishers_are_told_apart_by_their_numbering_where_rclpy_gives_no_identity():
    identify = Publishers("setpoint")
    keys = [identify({"publication_sequence_number": n}) for n in (500, 501, 1, 502, 2, 505, 3)]
    assert [key == keys[0] for key in keys] == [True, True, False, True, False, True, False]
    assert len(set(keys)) == 2
