import math

import pytest

import dq_kinematics as dq
from dq_kinematics.formats.importers.importing import import_robot
from support.foreign import anchor_table, assert_anchors, saved


def load(folder, text, **options):
    robot, warnings, _ = import_robot(saved(folder, "a.csv", text), **options)
    return robot, "\n".join(warnings)


def with_columns(titles, cells):
    header, *rows = anchor_table().splitlines()
    return "\n".join(
        [f"{header},{titles}", *(f"{r},{cells.format(k)}" for k, r in enumerate(rows))]
    )


@pytest.mark.parametrize(
    "header",
    [
        "Base X,Base Y,Base Z,Platform X,Platform Y,Platform Z",
        "x_frame,y_frame,z_frame,platform_anchor_x,platform_anchor_y,platform_anchor_z",
        "ax,ay,az,bx,by,bz",
        "bx,by,bz,px,py,pz",
    ],
)
def test_titles(tmp_path, header):
    assert_anchors(load(tmp_path, anchor_table(header))[0])


def test_millimetres(tmp_path):
    assert_anchors(load(tmp_path, anchor_table(scale=1000), length_unit="mm")[0])
    assert "in millimetres?" in load(tmp_path, anchor_table(scale=1000))[1]


def test_the_type_is_given_or_its_guess_is_told(tmp_path):
    robot, warnings = load(tmp_path, anchor_table())
    assert robot.is_cable.all() and robot.names[0] == "cable_1" and "--type" in warnings
    robot, warnings = load(tmp_path, anchor_table(), actuator_type="strut")
    assert not robot.is_cable.any() and robot.names[0] == "leg_1" and "--type" not in warnings
    assert not load(tmp_path, with_columns("type", "Strut"))[0].is_cable.any()


def test_optional_columns(tmp_path):
    titles = "Name,Min tension [kN],length_offset [mm],speed_limit,pulley_radius,colour"
    axis = ",pulley_axis_x,pulley_axis_y,pulley_axis_z"
    robot, warnings = load(tmp_path, with_columns(titles + axis, "#{},0.1,250,,0.05,red,0,0,1"))
    last = robot.actuators[7]
    assert (last.name, last.tension_limits, last.length_offset) == ("#7", (100, math.inf), 0.25)
    assert (last.speed_limit, last.pulley) == (None, dq.Pulley((0, 0, 1), 0.05))
    assert "ignored the columns 'colour'" in warnings


def test_names_in_a_code_page(tmp_path):
    content = with_columns("name", "трос{}").encode("cp1251")
    assert "--encoding" in load(tmp_path, content)[1]
    robot, warnings = load(tmp_path, content, encoding="cp1251")
    assert robot.names[0] == "трос0" and "--encoding" not in warnings


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (anchor_table() + "0,0,12,0,0,0\n", "line 10: is a row of totals"),
        (anchor_table() + "1,2,3,4,5,6\n" * 300, "limit of 256"),
        (anchor_table().replace("platform_z", "pz"), "no column for platform_z"),
        (with_columns("type", "rope"), "line 2: type: unknown value 'rope'"),
        (with_columns("pulley_radius", "0.1"), "line 2: pulley.axis: is missing"),
        (with_columns("name", "a"), "the name 'a' is used 8 times"),
    ],
    ids=lambda text: text[:16],
)
def test_refusals(tmp_path, text, message):
    with pytest.raises(dq.FileError, match=message):
        load(tmp_path, text)
