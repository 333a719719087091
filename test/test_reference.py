"""What is written from the code, or must agree with it."""

import dq_kinematics as dq
from dq_kinematics.bringup.parameter_file import PARAMETERS
from scripts import write_reference


def test_the_reference_is_up_to_date():
    for path, text in write_reference.pages().items():
        assert path.read_text(encoding="utf-8") == text, "run: make reference"


def test_the_launch_knows_every_parameter_of_every_node():
    declared = write_reference.node_parameters()
    assert {node: {*names, "use_sim_time"} for node, names in declared.items()} == PARAMETERS


def test_every_public_name_is_listed_and_loads():
    names = {}
    exec("from dq_kinematics import *", names)
    assert names.keys() - {"__builtins__"} == {each for each in dir(dq) if each[0] != "_"}
    assert all(names[each].__name__ == each for each in dq.__all__) and "Planner" in names
