"""Logs as other tools write them. Poses are converted by SciPy, not by the package."""

import numpy as np
from rosbags import rosbag2, typesys

STORE = typesys.get_typestore(typesys.Stores.ROS2_JAZZY)
JOINTS, POSE = "sensor_msgs/msg/JointState", "geometry_msgs/msg/PoseStamped"
TF, ODOMETRY = "tf2_msgs/msg/TFMessage", "nav_msgs/msg/Odometry"
EPOCH = 1_700_000_000


def cells(values, form="{:.6f}"):
    return ["" if value != value else form.format(value) for value in values]


def lines(rows):
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def motive(times, bodies, unit="Meters", order="Quaternion", lost=(), parent=False):
    """`bodies` maps names to poses. The first is out of sight in the rows `lost`."""
    size = {"Meters": 1, "Centimeters": 100, "Millimeters": 1000}[unit]
    head, columns = [], []
    for name, poses in bodies.items():
        axes, turns = "XYZW", poses.rotation.as_quat()
        if order != "Quaternion":
            axes = "XYZ"
            turns = poses.rotation.as_euler(order, degrees=True)[:, [*map(order.index, axes)]]
        head += [("Rigid Body", name, "Rotation", axis) for axis in axes]
        head += [("Rigid Body", name, "Position", axis) for axis in "XYZ"]
        head += [("Rigid Body", name, "Mean Marker Error", "")]
        head += [("Rigid Body Marker", f"{name}:Marker1", "Position", axis) for axis in "XYZ"]
        marker = size * poses.transform_point((0.1, 0, 0.2))
        columns.append(np.column_stack([turns, size * poses.xyz, 0 * times + 2e-4, marker]))
    columns[0][list(lost)] = np.nan
    kinds, names, parts, axes = zip(*head, strict=True)
    settings = ["Format Version", 1.23, "Take Name", "run", "Total Exported Frames", len(times)]
    settings += ["Rotation Type", order, "Length Units", unit, "Coordinate Space", "Global"]
    top = [settings, [], ["", "Type", *kinds], ["", "Name", *names], ["", "ID", *[1] * len(head)]]
    top += [["", "Parent", *[""] * len(head)]] * parent
    top += [["", "", *parts], ["Frame", "Time (Seconds)", *axes]]
    table = np.column_stack([times, *columns])
    return lines([*top, *([frame, *cells(row)] for frame, row in enumerate(table))])


def vicon(rate, bodies, unit="rad", lost=(), section="Objects"):
    """With no `unit`, quaternions."""
    axes = ["RX", "RY", "RZ", *["RW"] * (not unit), "TX", "TY", "TZ"]
    names, columns = [], []
    for name, poses in bodies.items():
        rotation = poses.rotation
        turns = rotation.as_rotvec(degrees=unit == "deg") if unit else rotation.as_quat()
        columns.append(np.hstack([turns, 1e3 * poses.xyz]))
        names += [f"Global Angle {name}:{name}", *[""] * (len(axes) - 1)]
    columns[0][list(lost)] = np.nan
    units = [unit] * (len(axes) - 3) + ["mm"] * 3
    top = [[section], [rate], ["", "", *names, ""], ["Frame", "Sub Frame", *axes * len(bodies)]]
    rows = ([frame, 0, *cells(row)] for frame, row in enumerate(np.hstack(columns), 1))
    return lines([*top, ["", "", *units * len(bodies)], *rows, []])


def stamps(times):
    return [divmod(EPOCH * 10**9 + round(1e9 * time), 10**9) for time in times]


def echo(times, rows):
    """`rows` are what follows the stamp."""
    return lines([*stamp, *row] for stamp, row in zip(stamps(times), rows, strict=True))


def pose_values(poses):
    return np.hstack([poses.xyz, poses.rotation.as_quat()])


def pose_series(path, parts=("position", "orientation")):
    return [f"{path}/{part}/{a}" for part, n in zip(parts, (3, 4), strict=True) for a in "xyzw"[:n]]


def plotjuggler(*topics):
    """Each of `topics` is its times, titles and rows."""
    titles = sorted(title for _, names, _ in topics for title in names)
    rows = [
        [f"{EPOCH + time:.6f}", *cells((own.get(each, np.nan) for each in titles), "{:.9f}")]
        for times, names, values in topics
        for time, row in zip(times, values, strict=True)
        for own in [dict(zip(names, row, strict=True))]
    ]
    return lines([["__time", *titles], *sorted(rows)])


def make(kind, *fields):
    return STORE.types[kind.replace("/", "/msg/") if "/msg/" not in kind else kind](*fields)


def headers(times):
    return [make("std_msgs/Header", make("builtin_interfaces/Time", *t), "") for t in stamps(times)]


def joint_messages(times, names, lengths, efforts=()):
    none, efforts = np.empty(0), np.array(efforts, dtype=float)
    rows = zip(headers(times), np.ascontiguousarray(lengths), strict=True)
    return (
        JOINTS,
        times,
        [make(JOINTS, head, list(names), row, none, efforts) for head, row in rows],
    )


def pose_messages(times, poses, kind=POSE):
    messages, still = [], make("geometry_msgs/Vector3", 0.0, 0.0, 0.0)
    twist = make("geometry_msgs/Twist", still, still)
    twist = make("geometry_msgs/TwistWithCovariance", twist, np.zeros(36))
    for head, row in zip(headers(times), pose_values(poses).tolist(), strict=True):
        turn = make("geometry_msgs/Quaternion", *row[3:])
        pose = make("geometry_msgs/Pose", make("geometry_msgs/Point", *row[:3]), turn)
        fields = head, pose
        if kind == TF:
            move = make("geometry_msgs/Transform", make("geometry_msgs/Vector3", *row[:3]), turn)
            fields = ([make("geometry_msgs/TransformStamped", head, "body", move)],)
        elif kind == ODOMETRY:
            fields = head, "", make("geometry_msgs/PoseWithCovariance", pose, np.zeros(36)), twist
        messages.append(make(kind, *fields))
    return kind, times, messages


def record(path, topics, storage="MCAP", compression=None):
    """`topics` maps names to what the functions above return."""
    writer = rosbag2.Writer(path, version=9, storage_plugin=rosbag2.StoragePlugin[storage])
    if compression:
        writer.set_compression(rosbag2.CompressionMode[compression], rosbag2.CompressionFormat.ZSTD)
    with writer:
        for topic, (kind, times, messages) in topics.items():
            connection = writer.add_connection(topic, kind, typestore=STORE)
            for (whole, part), message in zip(stamps(times), messages, strict=True):
                writer.write(connection, whole * 10**9 + part, STORE.serialize_cdr(message, kind))
    return path


def workbook(path, **sheets):
    import openpyxl

    book = openpyxl.Workbook(write_only=True)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(list(row))
    book.save(path)
    return path
