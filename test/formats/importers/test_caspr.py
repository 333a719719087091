import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import dq_kinematics as dq
from dq_kinematics.formats.importers.importing import import_robot
from support import foreign
from support.foreign import caspr_attachment, caspr_bodies, caspr_cables, caspr_set, saved, words

INERTIA = np.array([[3, 0.1, -0.2], [0.1, 4, 0.3], [-0.2, 0.3, 5]])


def load(folder, bodies=None, cables=None, **options):
    paths = (
        saved(folder, "box_cables.xml", cables or caspr_cables()),
        saved(folder, "box_bodies.xml", bodies or caspr_bodies()),
    )
    return import_robot(*paths, **options)


def test_a_plain_model(tmp_path):
    robot, warnings, _ = load(tmp_path)
    foreign.assert_anchors(robot)
    assert (robot.name, robot.names[0], warnings) == ("box", "cable_1", [])
    assert robot.platform == dq.Platform(12, (0, 0, 0.25), INERTIA)
    assert (robot.actuators[0].tension_limits, robot.is_elastic) == ((5, 900), False)


def test_either_file_finds_the_other(tmp_path):
    robot, _, sources = load(tmp_path)
    assert [import_robot(path)[::2] for path in sources] == [(robot, sources)] * 2
    sources[1].unlink()
    with pytest.raises(dq.FileError, match="needs CASPR's cables file too"):
        import_robot(sources[0])


def test_home_is_intrinsic_xyz_and_moved_by_the_parent(tmp_path):
    home = load(tmp_path, caspr_bodies(q="0.1 0 1 0.3 -0.2 0.5", parent="0 0.2 0.5")).robot.home
    np.testing.assert_allclose(home.xyz, [0.1, 0.2, 1.5])
    expected = Rotation.from_euler("XYZ", [0.3, -0.2, 0.5]).as_matrix()
    np.testing.assert_allclose(home.rotation_matrix, expected, atol=1e-15)


def test_planar_and_translating_joints(tmp_path):
    planar = load(tmp_path, caspr_bodies("PLANAR_XY", "0.1 0.2 0.3")).robot
    assert planar.motion == "planar"
    np.testing.assert_allclose(
        [*planar.home.xyz, *planar.home.rpy], [0.1, 0.2, 0, 0, 0, 0.3], atol=1e-15
    )
    assert load(tmp_path, caspr_bodies("T_XYZ", "0 0 1")).robot.motion == "translation"


def test_other_planes_and_values_that_are_left_out(tmp_path):
    bodies = caspr_bodies("PLANAR_YZ", "0.1 1.2 0.3").replace("<joint", '<joint q_max="1 2 1"')
    robot, warnings, _ = load(tmp_path, bodies)
    assert robot.motion == ("y", "z", "roll") and "left out: joint.q_max" in warnings[0]
    np.testing.assert_allclose(
        [*robot.home.xyz, *robot.home.rpy], [0, 0.1, 1.2, 0.3, 0, 0], atol=1e-15
    )
    robot, warnings, _ = load(tmp_path, caspr_bodies("P_XZ", ""))
    assert robot.motion == ("x", "z") and "no q_initial" in warnings[0]


def test_references_to_the_joint_and_the_centre_of_mass(tmp_path):
    cables = caspr_cables(caspr_set("main", "cable_linear_spring", "com"))
    robot = load(tmp_path, caspr_bodies(ref="joint"), cables).robot
    foreign.assert_anchors(robot, platform_shift=[0, 0, 0.25])
    np.testing.assert_allclose(robot.platform.inertia, INERTIA - np.diag([0.75, 0.75, 0]))
    assert robot.actuators[0].axial_stiffness == 2e5


def pulley(point):
    return (
        f"<base_rotating_pulley><fixed_location>{words(point)}</fixed_location>"
        "<pulley_radius>0.05</pulley_radius><cable_entry_vector>0 0 1</cable_entry_vector>"
        "</base_rotating_pulley>"
    )


def test_a_pulleys_length_counts_from_where_the_cable_enters(tmp_path):
    cables = caspr_cables(caspr_set("main"), caspr_set("pulleys", base_end=pulley))
    assert "--cable-set offers pulleys" in load(tmp_path, cables=cables).warnings[0]
    robot = load(tmp_path, cables=cables, cable_set="pulleys").robot
    # Up into the pulley, half a turn, then 1 m straight down.
    below = foreign.BASES[0] + [-0.1, 0, -1] - foreign.PLATFORMS[0]
    length = dq.inverse_kinematics(robot, dq.DualQuaternion.from_xyz_xyzw(below))[0]
    assert length == pytest.approx(math.pi * 0.05 + 1, abs=1e-12)
    with pytest.raises(dq.FileError, match="did you mean 'pulleys'"):
        load(tmp_path, cables=cables, cable_set="pulley")


def test_repeated_names_are_replaced(tmp_path):
    robot, warnings, _ = load(tmp_path, cables=caspr_cables().replace('name="8"', 'name="2"'))
    assert robot.names[7] == "cable_8" and "names repeat" in warnings[0]


@pytest.mark.parametrize("encoding", ["cp1251", "utf-16"])
def test_a_declared_encoding(tmp_path, encoding):
    text = caspr_cables().replace('name="1"', 'name="трос"')
    content = f'<?xml version="1.0" encoding="{encoding}"?>{text}'.encode(encoding)
    robot, warnings, _ = load(tmp_path, cables=content)
    assert (robot.names[0], warnings) == ("трос", [])


@pytest.mark.parametrize(
    ("bodies", "cable_set", "message"),
    [
        (caspr_bodies("S_EULER_XYZ"), None, "line 4: <joint>: the type 'S_EULER_XYZ' cannot"),
        (caspr_bodies().replace("</links>", "<link_rigid/></links>"), None, "has 2 links"),
        (caspr_bodies().replace("<joint", '<joint actuated="true"'), None, "an actuated joint"),
        (caspr_bodies(q="0 0 1"), None, "q_initial: expected 6 numbers"),
        (None, caspr_set("main", "muscle_hill_type"), "<muscle_hill_type>: this kind of cable"),
        (
            None,
            caspr_set("main", base_end=lambda p: caspr_attachment(0, p) * 2),
            "routed through 3",
        ),
        (None, caspr_set("main", base_end=lambda p: caspr_attachment(1, p)), "must join the base"),
        (None, caspr_set("main", base_end=lambda p: caspr_attachment(2, p)), "link 2 does not"),
        (
            None,
            caspr_set("main", base_end=lambda _: "<screw_pulley/>"),
            "<screw_pulley>: this kind",
        ),
    ],
    ids=lambda text: str(text)[:16],
)
def test_what_cannot_be_represented_is_refused_by_name(tmp_path, bodies, cable_set, message):
    with pytest.raises(dq.FileError, match=message):
        load(tmp_path, bodies, cable_set and caspr_cables(cable_set))
