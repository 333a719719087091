from collections import Counter

import pytest

from dq_kinematics.ros.publishers import Publishers


def test_publishers_are_told_apart_by_their_numbering_where_rclpy_gives_no_identity():
    identify = Publishers("setpoint", lambda: 2)
    keys = [identify({"publication_sequence_number": n}) for n in (500, 501, 1, 502, 2, 505, 3)]
    assert [key == keys[0] for key in keys] == [True, True, False, True, False, True, False]
    assert len(set(keys)) == 2


TURNS = {
    "in step": "ab" * 20,
    "one begins where the other fell silent": "a" * 10 + "b" * 20,
    "one goes on after the other": "aaaa" + "ab" * 10 + "b" * 10,
    "a quick one passes a slow one": "b" * 13 + ("a" * 10 + "b") * 4,
}


@pytest.mark.parametrize("case", TURNS)
def test_publishers_with_no_identity_are_told_apart_by_their_numbers(case):
    identify, sent, seen = Publishers("setpoint", lambda: 2), Counter(), set()
    for who in TURNS[case]:
        sent[who] += 1
        seen.add((who, identify({"publication_sequence_number": sent[who]})))
    assert len(seen) == len({identity for _, identity in seen}) == 2
