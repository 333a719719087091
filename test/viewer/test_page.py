"""The page in a real browser."""

import io
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.image import imread
from scipy.spatial.transform import Rotation

import dq_kinematics as dq
from dq_kinematics.formats.logs.source import Source
from dq_kinematics.viewer.replay import read_replay
from support.browser import chromium, opened

MARKUP = "<img src=x onerror=document.title='run'>{1+1}"
_plain = dq.load_robot("stewart")
STEWART = replace(
    _plain,
    name=MARKUP,
    actuators=[replace(_plain.actuators[0], name=MARKUP), *_plain.actuators[1:]],
)


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


def statics(xyz, degrees):
    """The legs' lengths and tensions, from the balance of forces and moments alone."""
    turn, platform = Rotation.from_euler("xyz", degrees, degrees=True), STEWART.platform
    levers = turn.apply([each.platform_anchor for each in STEWART.actuators])
    legs = [each.base_anchor for each in STEWART.actuators] - (xyz + levers)
    lengths, weight = np.linalg.norm(legs, axis=1), platform.mass * np.array([0, 0, -9.81])
    pulls = np.hstack([np.cross(levers, legs), legs]) / lengths[:, None]
    load = np.r_[np.cross(turn.apply(platform.center_of_mass), weight), weight]
    return lengths, np.linalg.solve(pulls.T, -load)


def numbers(tab):
    values = tab.locator("input[type=text]").evaluate_all("all => all.map(each => each.value)")
    return np.array(values[:6], dtype=float)


def until(tab, condition):
    for _ in range(600):
        if result := condition():
            return result
        tab.wait_for_timeout(100)
    raise AssertionError(tab.inner_text("body"))


def shows_statics(tab):
    rows = [row.split("\t")[1:] for row in tab.inner_text("#actuators").splitlines()[1:]]
    if not rows or not all(cell.strip() for row in rows for cell in row):
        return False  # the page still shows a row with no pose
    lengths, tensions = np.array([[cell.split()[0] for cell in row] for row in rows], float).T
    due = statics(*numbers(tab).reshape(2, 3))
    return np.allclose(lengths, due[0], atol=2e-4, rtol=0) and np.allclose(
        tensions, due[1], atol=0.6, rtol=0
    )


def red_arrow(tab):
    """The pixel at the tip of the handle's x axis."""
    red, green, blue = np.moveaxis(imread(io.BytesIO(tab.screenshot()))[:, :550, :3], -1, 0)
    rows, columns = np.nonzero((red > 0.8) & (green < 0.25) & (blue > 0.25) & (blue < 0.6))
    return len(rows) > 20 and (
        columns.max() - 6.0,
        float(rows[columns == columns.max() - 6].mean()),
    )


def test_dragging_the_platform_shows_its_tensions_and_the_limit_that_it_breaks(browser):
    with opened(browser, STEWART) as tab:
        until(tab, lambda: len(numbers(tab)) == 6 and shows_statics(tab))
        assert tab.inner_text("#verdict") == "Within all limits"
        x, y = until(tab, lambda: red_arrow(tab))
        tab.mouse.move(x, y)
        tab.mouse.down()
        tab.mouse.move(x + 40, y + 5, steps=2)
        tab.mouse.up()
        until(tab, lambda: numbers(tab)[0] > 0.05 and shows_statics(tab))

        def is_too_high():  # the drag's last update may come late, and overwrite the field
            if numbers(tab)[2] != 0.95:
                tab.locator("input[type=text]").nth(2).fill("0.95")
            return "longer than its limit of 0.95 m" in tab.inner_text("#verdict")

        until(tab, is_too_high)
        assert MARKUP in tab.inner_text("#verdict") and MARKUP in tab.inner_text("#actuators")
        assert tab.title() != "run" and not tab.locator("img[src=x], .tabler-icon-share").count()

        tab.get_by_role("checkbox").first.click()
        until(tab, lambda: "points)" in tab.inner_text("body"))


def test_a_log_is_replayed_and_a_row_without_a_pose_says_so(browser, tmp_path):
    rows = [
        [0, *statics([0, 0, 0.6], [0, 0, 0])[0]],
        [1, *[5.0, 0.1] * 3],
        [2, *statics([0.1, 0, 0.7], [0, 0, 5])[0]],
        [3, *statics([0.1, 0, 0.7], [0, 0, 5])[0]],
    ]
    log = tmp_path / "log.csv"
    np.savetxt(log, rows, delimiter=",", header=",".join(["time", *_plain.names]), comments="")
    with opened(browser, _plain, read_replay(_plain, Source(log))) as tab:
        until(tab, lambda: tab.inner_text("#verdict") == "row 2 gives no pose")
        until(tab, lambda: np.allclose(numbers(tab), [0.1, 0, 0.7, 0, 0, 5]) and shows_statics(tab))


def test_a_log_of_poses_needs_no_times_and_a_log_of_neither_names_what_it_lacks(tmp_path):
    (log := tmp_path / "log.csv").write_text(
        "x,y,z,roll,pitch,yaw\n0,0,0.6,0,0,0\n0,0.1,0.6,0,0,0\n"
    )
    replay = read_replay(_plain, Source(log))
    np.testing.assert_allclose(replay.pose(replay.row_at(1.0)).xyz, [0, 0.1, 0.6])
    log.write_text("a,b\n1,2\n")
    with pytest.raises(dq.FileError, match=r"(?s)leg_1.*x"):
        read_replay(_plain, Source(log))


@pytest.mark.parametrize(
    ("times", "due"),
    [
        (["5", "5.5", "oops", "7"], [0, 0.5, 0.5, 2]),
        (["oops", "5", "6", "7"], [0, 0, 1, 2]),
        (["5", "6", "0", "1"], [0, 1, 1, 2]),
        (["5", "5", "5", "5"], [0, 0.05, 0.1, 0.15]),
    ],
)
def test_one_bad_time_does_not_change_the_pace_of_a_replay(tmp_path, times, due):
    rows = "".join(f"{time},0,0,0.6,0,0,0\n" for time in times)
    (log := tmp_path / "log.csv").write_text(f"time,x,y,z,roll,pitch,yaw\n{rows}")
    np.testing.assert_allclose(read_replay(_plain, Source(log)).times, due)
