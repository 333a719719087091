import dataclasses
import io
from types import SimpleNamespace

import pytest

import dq_kinematics as dq
from dq_kinematics.analysis.plot import plot_workspace
from dq_kinematics.analysis.workspace import Workspace

pytest.importorskip("matplotlib")


def test_each_cut_shows_its_values_in_the_right_place():
    workspace, through = Workspace(dq.load_robot("hangprinter"), maps=["clearance"]), (0.2, -0.3, 1)
    figure = plot_workspace(workspace, through=through, points=4000)
    panels = [panel for panel in figure.axes if panel.images]
    assert [panel.get_title() for panel in panels[:2]] == ["Regions", "Clearance (m)"]
    for panel, (a, b) in zip(panels[1::2], [(0, 1), (0, 2), (1, 2)], strict=True):
        x, y = panel.transData.transform((through[a], through[b]))
        shown = panel.images[0].get_cursor_data(SimpleNamespace(x=x, y=y))
        assert shown == pytest.approx(float(workspace.at(through)["clearance"]), abs=0.05)


def test_an_empty_plane_and_an_odd_name_can_be_drawn():
    robot = dataclasses.replace(dq.load_robot("kntu_planar"), name=r"$\oops$")
    figure = plot_workspace(Workspace(robot), [(5, 6), (5, 6), (0, 0)], points=100)
    figure.savefig(io.BytesIO(), format="png")
    assert len(figure.axes) == 1
    assert figure.legends[0].get_texts()[0].get_text() == "cannot be held"


def test_a_line_is_refused():
    with pytest.raises(dq.InputError, match="at least two"):
        plot_workspace(Workspace(dq.load_robot("cogiro")), [(0, 1), (0, 0), (2, 2)])
