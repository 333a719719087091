"""One small robot in other tools' formats, and a way to run the command line."""

import csv
import io
from pathlib import Path

import numpy as np
import pytest

from dq_kinematics.cli.main import execute

SAMPLES = Path(__file__).parents[3] / "shared" / "formats"
needs_samples = pytest.mark.skipif(not SAMPLES.is_dir(), reason="other tools' samples are absent")

CORNERS = np.array([[x, y, z] for z in (1, -1) for y in (1, -1) for x in (1, -1)])
BASES = CORNERS * [3.0, 2.0, 1.25] + [0, 0, 1.5]
PLATFORMS = CORNERS * [0.25, 0.125, -0.5]


def words(values, separator=" "):
    return separator.join(map(str, np.ravel(values).tolist()))


def caspr_bodies(joint="SPATIAL_EULER_XYZ", q="0 0 1.5 0 0 0", ref="com", parent="0 0 0"):
    inertia = {"xx": 3, "yy": 4, "zz": 5, "xy": 0.1, "xz": -0.2, "yz": 0.3}
    return f"""<?xml version="1.0" encoding="utf-8"?>
<!DOCTYPE bodies_system SYSTEM "nowhere/bodies.dtd">
<bodies_system><links><link_rigid num="1" name="box">
<joint type="{joint}" q_initial="{q}"/>
<physical><mass>12</mass><com_location>0 0 0.25</com_location>
<inertia ref="{ref}">{"".join(f"<I{k}>{v}</I{k}>" for k, v in inertia.items())}</inertia></physical>
<parent><num>0</num><location>{parent}</location></parent>
</link_rigid></links></bodies_system>"""


def caspr_attachment(link, point):
    return f"<attachment><link>{link}</link><location>{words(point)}</location></attachment>"


def caspr_set(name, kind="cable_ideal", reference="joint", base_end=None):
    cables = (
        f'<{kind} name="{k + 1}" attachment_reference="{reference}"><properties>'
        "<force_min>5</force_min><force_max>900</force_max><K>2e5</K></properties><attachments>"
        f"{base_end(base) if base_end else caspr_attachment(0, base)}"
        f"{caspr_attachment(1, platform)}</attachments></{kind}>\n"
        for k, (base, platform) in enumerate(zip(BASES, PLATFORMS, strict=True))
    )
    return f'<cable_set id="{name}">\n{"".join(cables)}</cable_set>'


def caspr_cables(*sets):
    return f'<cables default_cable_set="main">{"".join(sets or [caspr_set("main")])}</cables>'


def wirex(base='radius="0.1"', platform="", rest="", pattern="3R3T"):
    chain = '<chain id="{}"><base x="{}" y="{}" z="{}" {}/><platform x="{}" y="{}" z="{}"/></chain>'
    chains = (chain.format(k + 1, *BASES[k], base, *PLATFORMS[k]) for k in range(8))
    geometry = "\n".join(chains)
    return (
        f'<models><robot name="box" motionpattern="{pattern}"><geometry>\n{geometry}\n</geometry>'
        f"{platform}</robot>{rest}</models>"
    )


def anchor_table(header="base_x,base_y,base_z,platform_x,platform_y,platform_z", scale=1):
    rows = [words(row, ",") for row in np.hstack([BASES, PLATFORMS]) * scale]
    return "\n".join([header, *rows]) + "\n"


def assert_anchors(robot, platform_shift=0.0):
    np.testing.assert_allclose([a.base_anchor for a in robot.actuators], BASES, atol=1e-15)
    platforms = [a.platform_anchor for a in robot.actuators]
    np.testing.assert_allclose(platforms, PLATFORMS + platform_shift, atol=1e-15)


def saved(folder, name, content):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def saved_table(folder, header, rows):
    return saved(folder, "in.csv", "\n".join(words(row, ",") for row in [header, *rows]) + "\n")


def command(capsys, *arguments):
    """The exit status, the output's columns by title, and the standard error."""
    status = execute([str(each) for each in arguments])
    out, err = capsys.readouterr()
    return status, columns_of(out), err


def columns_of(text):
    return {title: cells for title, *cells in zip(*csv.reader(io.StringIO(text)), strict=True)}


def numbers(columns, titles):
    return np.array([columns[title] for title in titles], dtype=float).T
