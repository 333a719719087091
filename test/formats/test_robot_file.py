import dataclasses
import math
from pathlib import Path

import numpy as np
import pytest
import yaml

import dq_kinematics as dq
from dq_kinematics.formats.robot_file import save_robot
from support.foreign import saved

TEXT = """format: 1
name: tripod
motion: translation
home: {position: [0, 0, 1]}
platform:
  mass: 1000.0
actuator_defaults:
  type: cable
  platform_anchor: [0, 0, 0]
  pulley: {axis: [0, 0, 1], radius: 0.05}
actuators:
  - {name: a, base_anchor: [2, 0, 3]}
  - {name: b, base_anchor: [-1, 2, 3], pulley: {radius: 0.1}}
  - {name: c, base_anchor: [-1, -2, 3], pulley: null}
"""


def load(folder, content):
    return dq.load_robot(saved(folder, "robot.yaml", content))


def test_entries_are_laid_over_the_defaults(tmp_path):
    pulleys = [each.pulley for each in load(tmp_path, TEXT).actuators]
    assert pulleys == [dq.Pulley((0, 0, 1), 0.05), dq.Pulley((0, 0, 1), 0.1), None]


@pytest.mark.parametrize(
    "content",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.replace("\n", "\r\n").encode("utf-16"),
        ("# Länge\n" + TEXT).encode("cp1252"),
        f"%YAML 1.1\n---\n{TEXT}...\n",
        TEXT.replace("  ", "\xa0\xa0"),
        TEXT.replace("type: cable", "Type: Cable").replace("pulley: {r", "Pulley: {R"),
        TEXT.replace("[-1", "[−1"),
        TEXT + "gravity:\n",
        TEXT.replace("- {name: a", "- &a {name: a").replace("{name: c", "{<<: *a, name: c"),
        *(TEXT.replace("1000.0", each) for each in ["1e3", "1E+3", "01000", "1_000", "'1000'"]),
    ],
    ids=lambda _: "",
)
def test_files_as_people_save_them(tmp_path, content, caplog):
    assert load(tmp_path, content) == load(tmp_path, TEXT)
    assert not caplog.text


@pytest.mark.parametrize("name", ["1", "01", "1e3", "1.10", "no", "on", "2024-01-02", "inf"])
def test_a_name_is_the_text_that_was_typed(tmp_path, name):
    assert load(tmp_path, TEXT.replace("name: a", f"name: {name}")).names[0] == name


def test_a_name_in_a_guessed_code_page_is_warned_of(tmp_path, caplog):
    assert load(tmp_path, TEXT.replace("name: a", "name: süd").encode("cp1252")).names[0] == "süd"
    assert "'süd' was read as Windows-1252" in caplog.text


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("platform:", "platfrom:", "platfrom: unknown key; did you mean 'platform'?"),
        ("b, base_", "b, bse_", "actuators[1].bse_anchor: unknown key; did you mean 'base_anchor'"),
        ("radius: 0.05", "raduis: 0.05", "actuator_defaults.pulley.raduis: unknown key; did you"),
        ("radius: 0.05", "radius: -1", "actuator_defaults.pulley.radius: must not be negative"),
        ("radius: 0.1", "radius: -1", "actuators[1].pulley.radius: must not be negative"),
        ("radius: 0.1", "radius: 0,1", "write decimals with a point"),
        ("radius: 0.1", "radius:0.1", "put a space after the colon"),
        ("type: cable", "type: cabel", "actuator_defaults.type: unknown value 'cabel'; did you"),
        ("type: cable", "type: [cable]", "actuator_defaults.type: unknown value"),
        ("[2, 0, 3]", "[2, 0]", "actuators[0].base_anchor: expected a list of 3 numbers"),
        ("1000.0", "1000 kg", "platform.mass: expected a number, got '1000 kg'"),
        ("1000.0", "1:30", "platform.mass: expected a number"),
        ("1000.0", ".nan", "platform.mass: expected a number"),
        ("1000.0", "1e999", "platform.mass: expected a finite number"),
        ("1000.0", "9" * 10**6 + "x", "platform.mass: expected a number"),
        ("1000.0", "1\n  mass: 2", "line 7: duplicate key 'mass'"),
        ("1000.0", "1\n  Mass: 2", "platform.mass: is given twice"),
        ("1000.0", "!!python/name:os.getcwd ''", "line 6: the tag"),
        ("1000.0", "[" * 100, "line 6: nested deeper than the limit of 32"),
        ("1000.0", "&a [*a]", "line 6: the alias *a"),
        ("1000.0", "\x07", "line 6: holds a control character"),
        ("  mass", "\tmass", "line 6: YAML does not allow a tab here"),
        ("[0, 0, 1]}", "[0, 0, 1}", "line 4: "),
        ("format: 1", "format: 2\nnew: 1", "format: this release reads format 1, not 2"),
        ("format: 1", "", "format: is missing"),
        ("name: c", "name: a", "actuators: the name 'a' is used 2 times"),
        ("name: c", 'name: "c\\nd"', "actuators[2].name: a name must hold no control"),
        ("name: c", '"c\\nd": 1', "unknown key"),
        ("actuators:\n", "actuators:\n" + "  - {}\n" * 300, "303 are too many: the limit is 256"),
        (TEXT, TEXT + "---\n" + TEXT, "line 16: a second document"),
        (TEXT, "# nothing\n", "is empty"),
        (TEXT, "- a\n", "expected keys and values"),
    ],
    ids=lambda text: text[:20],
)
def test_a_wrong_file_gets_one_message(tmp_path, old, new, message):
    with pytest.raises(dq.FileError) as caught:
        load(tmp_path, TEXT.replace(old, new))
    text = str(caught.value)
    assert text.startswith(f"{tmp_path / 'robot.yaml'}: ")
    assert message in text
    assert "\n" not in text and len(text) < 400


@pytest.mark.parametrize("form", ["[{}]", "{{<<: [{}]}}"])
def test_aliases_cannot_blow_up(tmp_path, form):
    levels = [f"k{i}: &k{i} " + form.format(", ".join([f"*k{i - 1}"] * 9)) for i in range(1, 20)]
    with pytest.raises(dq.FileError, match="limit of 200,000, counting aliases"):
        load(tmp_path, "\n".join(["k0: &k0 {a: 1}", *levels]))


def test_the_manuals_example_loads(tmp_path):
    page = (Path(__file__).parents[2] / "docs" / "reference" / "robot-file.md").read_text()
    robot = load(tmp_path, page.split("```yaml\n")[1].split("```")[0])
    assert [each.pulley and each.pulley.radius for each in robot.actuators] == [
        0.03,
        0.03,
        0.05,
        None,
    ]
    for part in dq.Robot, dq.Platform, dq.Actuator, dq.Pulley:
        keys = {each.name for each in dataclasses.fields(part) if each.init} - {"length_function"}
        assert [key for key in keys if f"{key}`" not in page] == []


def test_what_is_not_a_file(tmp_path):
    with pytest.raises(dq.FileError, match="did you mean 'cogiro'"):
        dq.load_robot("cogiru")
    with pytest.raises(dq.FileError, match="is a directory"):
        dq.load_robot(tmp_path)
    with pytest.raises(dq.InputError):
        dq.load_robot(3)


def round_trip(folder, robot):
    save_robot(robot, folder / "saved.yaml", comment="two\nlines: \x07")
    return dq.load_robot(folder / "saved.yaml")


@pytest.mark.parametrize("name", dq.example_robots())
def test_the_examples_round_trip(tmp_path, name):
    assert round_trip(tmp_path, dq.load_robot(name)) == dq.load_robot(name)


def test_awkward_names_and_numbers_round_trip_in_any_yaml_reader(tmp_path):
    names = ["1e3", "no", "null", "a: b, {c}", ' #"x" ', "трос", "=1", "x" * 300 + " y"]
    robot, rng = dq.load_robot("cable8"), np.random.default_rng(0)
    changes = {"tension_limits": (1e-7, math.inf), "reflected_mass": 0, "drum_radius": -0.05}
    actuators = [
        dataclasses.replace(each, name=name, base_anchor=rng.normal(size=3), **changes)
        for each, name in zip(robot.actuators, names, strict=True)
    ]
    actuators[1] = dataclasses.replace(actuators[1], pulley=None)
    home = dq.DualQuaternion.from_xyz_rpy([0.1, -0.7, 2.3], [0.1, 0.25, -1.2])
    robot = dataclasses.replace(
        robot, actuators=actuators, home=home, actuator_mass_matrix=np.eye(8) + 0.1
    )
    assert round_trip(tmp_path, robot) == robot
    plain = yaml.safe_load((tmp_path / "saved.yaml").read_bytes())
    assert [each["name"] for each in plain["actuators"]] == names
    assert plain["actuator_defaults"]["tension_limits"] == [1e-7, math.inf]
    assert plain["home"] == {"position": [0.1, -0.7, 2.3], "rpy": [0.1, 0.25, -1.2]}


def test_any_home_pose_is_kept_to_its_last_digit(tmp_path):
    rng, robot = np.random.default_rng(1), dq.load_robot("stewart")
    for _ in range(10):
        home = dq.DualQuaternion.from_xyz_xyzw(rng.normal(size=3), rng.normal(size=4))
        found = round_trip(tmp_path, dataclasses.replace(robot, home=home)).home
        np.testing.assert_allclose(found.array, home.array, rtol=0, atol=1e-15)


def test_the_largest_robot_is_within_the_limits(tmp_path):
    robot = dq.load_robot("cogiro")
    actuators = [dataclasses.replace(robot.actuators[k % 8], name=f"c{k}") for k in range(256)]
    robot = dataclasses.replace(
        robot, actuators=actuators, actuator_mass_matrix=np.eye(256) + 1 / 3
    )
    assert round_trip(tmp_path, robot) == robot


def test_a_length_function_cannot_be_saved(tmp_path):
    robot = dq.load_robot("stewart")
    custom = dq.Actuator("custom", length_function=lambda pose: pose.xyz[..., 2])
    with pytest.raises(dq.RobotError, match="Python function"):
        save_robot(dataclasses.replace(robot, actuators=[*robot.actuators, custom]), tmp_path / "r")
