import sys

import numpy as np
import pytest

import dq_kinematics as dq
from support.foreign import command, numbers

rosbag2, typesys = (pytest.importorskip(f"rosbags.{name}") for name in ("rosbag2", "typesys"))

STORE, TYPE = typesys.get_typestore(typesys.Stores.ROS2_JAZZY), "sensor_msgs/msg/JointState"
ROBOT, COUNT, START = dq.load_robot("cable8"), 40, 1_700_000_000_123_456_789
XYZ = np.linspace([0, 0, 2], [0.1, -0.1, 2.1], COUNT)
POSES, STAMPS = dq.DualQuaternion.from_xyz_xyzw(XYZ), [START + i * 10**7 for i in range(COUNT)]
LENGTHS = dq.inverse_kinematics(ROBOT, POSES)


def message(stamp, names, position, effort=()):
    time = STORE.types["builtin_interfaces/msg/Time"](*divmod(stamp, 10**9))
    header = STORE.types["std_msgs/msg/Header"](time, "")
    arrays = (np.array(each, dtype=float) for each in (position, (), effort))
    return STORE.serialize_cdr(STORE.types[TYPE](header, list(names), *arrays), TYPE)


def whole(lengths=LENGTHS, effort=()):
    return [message(t, ROBOT.names, row, effort) for t, row in zip(STAMPS, lengths, strict=True)]


def record(folder, storage="MCAP", **topics):
    with rosbag2.Writer(
        folder / "bag", version=9, storage_plugin=rosbag2.StoragePlugin[storage]
    ) as writer:
        for topic, messages in topics.items():
            connection = writer.add_connection(f"/{topic}", TYPE, typestore=STORE)
            for i, data in enumerate(messages):
                writer.write(connection, START + i * 10**7, data)
    return folder / "bag"


def assert_recovered(columns, rows=slice(None)):
    np.testing.assert_allclose(numbers(columns, "xyz")[rows], XYZ[rows], atol=1e-9)


@pytest.mark.parametrize("storage", ["MCAP", "SQLITE3"])
def test_a_recording_by_any_of_its_names(tmp_path, capsys, storage):
    bag = record(tmp_path, storage, joint_states=whole(), joint_commands=whole(LENGTHS + 1))
    for path in [bag, *bag.iterdir()]:
        status, columns, err = command(capsys, "fk", "cable8", path)
        assert (status, err, columns["time"][1]) == (0, "", "1700000000.133456789")
        assert_recovered(columns)
    (bag / "metadata.yaml").unlink()
    assert_recovered(command(capsys, "fk", "cable8", bag)[1])


def test_joints_shuffled_and_split_among_foreign_ones(tmp_path, capsys):
    messages = []
    for stamp, row in zip(STAMPS, LENGTHS, strict=True):
        messages.append(message(stamp, [*ROBOT.names[:3:-1], "wrist"], [*row[:3:-1], 0.5]))
        messages.append(message(stamp, ["gripper"], [0.1]))
        messages.append(message(stamp, ROBOT.names[:4], row[:4]))
    status, columns, err = command(capsys, "fk", "cable8", record(tmp_path, states=messages))
    assert (status, err) == (0, "")
    assert_recovered(columns)


def test_a_driver_that_falls_silent_is_reported(tmp_path, capsys):
    rest = [message(t, ROBOT.names[:7], LENGTHS[4, :7]) for t in STAMPS[5:]]
    status, _, err = command(capsys, "fk", "cable8", record(tmp_path, states=whole()[:5] + rest))
    assert status == 2 and "messages 16 to 40: no recent position for cable_8" in err


def test_efforts_allow_for_stretch(tmp_path, capsys):
    forces = np.linspace(-300, -900, 8)
    messages = whole(LENGTHS / (1 - forces / ROBOT.actuators[0].axial_stiffness), forces)
    assert_recovered(command(capsys, "fk", "cable8", record(tmp_path, states=messages))[1])


def test_bad_messages_are_reported_by_number(tmp_path, capsys):
    messages = whole()
    messages[3] = bytes(messages[3])[:30]
    messages[6] = message(STAMPS[6], ROBOT.names, LENGTHS[6, :5])
    messages[9] = message(0, ROBOT.names, LENGTHS[9])  # takes the recorder's time
    status, columns, err = command(capsys, "fk", "cable8", record(tmp_path, states=messages))
    assert status == 2 and "message 4: is damaged" in err and "message 7: mismatched" in err
    assert columns["time"][9] == "1700000000.213456789"
    assert_recovered(columns, np.delete(np.arange(COUNT), [3, 6]))


def test_choosing_a_topic(tmp_path, capsys):
    bag = record(tmp_path, left=whole(), right=whole(LENGTHS + 1))
    assert "--topic among /left, /right" in command(capsys, "fk", "cable8", bag)[2]
    assert "did you mean '/left'" in command(capsys, "fk", "cable8", bag, "--topic", "lefd")[2]
    assert_recovered(command(capsys, "fk", "cable8", bag, "--topic", "left")[1])


@pytest.mark.parametrize("storage", ["MCAP", "SQLITE3"])
def test_refusals(tmp_path, capsys, storage):
    def refusal(*arguments):
        status, columns, err = command(capsys, "fk", *arguments)
        assert (status, columns, err.count("\n")) == (2, {}, 1)
        return err

    bag = record(tmp_path, storage, joint_states=whole())
    file = next(bag.glob("bag*"))
    assert "no positions for leg_1" in refusal("stewart", bag)
    assert "also an input" in refusal("cable8", bag, "-o", file)
    assert "also an input" in refusal("cable8", file, "-o", file)
    assert "holds no rosbag2" in refusal("cable8", tmp_path)
    file.write_bytes(file.read_bytes()[:600])
    assert "cannot be read as a rosbag2" in refusal("cable8", bag)


def test_the_missing_extra_is_named(tmp_path, capsys, monkeypatch):
    bag = record(tmp_path, joint_states=whole())
    monkeypatch.setitem(sys.modules, "rosbags.rosbag2", None)
    assert "[bags]" in command(capsys, "fk", "cable8", bag)[2]
