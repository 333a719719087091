"""The page: a scene, a handle to drag, and a panel. All browsers that open it share one view."""

import contextlib
import math
import threading
import time
from typing import Any

import numpy as np
import viser

from dq_kinematics.algebra.dual_quaternion import DualQuaternion
from dq_kinematics.analysis.bounds import workspace_bounds
from dq_kinematics.analysis.drawing import Drawing, ghost_parts
from dq_kinematics.analysis.grid import Grid
from dq_kinematics.analysis.workspace import Workspace
from dq_kinematics.errors import DQKinematicsError
from dq_kinematics.model.motion_kind import constrain_pose
from dq_kinematics.model.robot import Robot
from dq_kinematics.viewer.readout import Inspector, Readout, as_html
from dq_kinematics.viewer.replay import Replay
from dq_kinematics.viewer.stage import Stage

_LARGEST = 1e9  # of a typed number; far larger ones overflow
_FRAME = 1 / 30  # seconds
_POSITIONS = 12_000
_WORKSPACE_COLOR = 80, 190, 140


class _Server(viser.ViserServer):
    def request_share_url(self, verbose: bool = True) -> None:
        """Hiding the button would leave any client free to ask for a public tunnel."""


class Page:
    """The browser's events only note what is wanted. `serve` does the work, in its own thread."""

    def __init__(self, robot: Robot, port: int, replay: Replay | None = None) -> None:
        self._robot, self._replay = robot, replay
        self._inspector, self._drawing = Inspector(robot), Drawing(robot, labels=False)
        self._wanted: DualQuaternion | int = 0 if replay else robot.home  # or a row of the replay
        self._changed, self._closed = threading.Event(), False
        self._mapped: bytes | None = None  # the orientation whose workspace is shown
        at_home = self._inspector.at(robot.home)  # compiles, before a browser is invited
        with contextlib.redirect_stdout(None):  # its banner would repeat the address
            server = self._server = _Server("127.0.0.1", port, robot.name, verbose=False)
        self.url = f"http://127.0.0.1:{server.get_port()}"
        server.gui.configure_theme(dark_mode=True, show_logo=False, show_share_button=False)
        server.gui.main_panel.dock_right()
        self._stage = Stage(server.scene)
        self._stage.show(self._drawing.fixed)
        self._aim_camera(at_home)
        self._add_controls()
        self._draw()

    def _aim_camera(self, at_home: Readout) -> None:
        parts = self._drawing.fixed[:1] + self._drawing.moving(at_home.pose, at_home.tensions)
        shown = [each.points for each in parts if each.points is not None and not each.pose]
        points = np.vstack([at_home.pose.xyz, *(each.reshape(-1, 3) for each in shown)])
        middle, camera = (points.min(axis=0) + points.max(axis=0)) / 2, self._server.initial_camera
        size = max(math.hypot(*np.ptp(points, axis=0)), self._robot.span / 2)
        camera.look_at, camera.position = middle, middle + size * np.array([0.4, -1.15, 0.6])
        camera.near, camera.far, camera.fov = size / 1000, 100 * size, math.radians(40)

    def _add_controls(self) -> None:
        robot, gui, free = self._robot, self._server.gui, self._robot.free
        self._handle = self._server.scene.add_transform_controls(
            "/handle",
            scale=robot.span / 7,
            active_axes=(True,) * 3 if free[:3].any() else tuple(free[3:].tolist()),
            disable_rotations=not free[:3].any(),
            depth_test=False,
        )
        step = 10.0 ** math.floor(math.log10(robot.span / 2000))
        self._position = gui.add_vector3("Position (m)", (0.0, 0.0, 0.0), step=step)
        self._angles = gui.add_vector3(
            "Angles (°)", (0.0, 0.0, 0.0), step=0.1, hint="Roll, pitch and yaw"
        )
        self._angles.visible = bool(free[:3].any())
        gui.add_button("Home").on_click(lambda _: self._want(robot.home))
        hint = "The positions at which the robot can rest in its present orientation"
        self._overlay = gui.add_checkbox("Workspace", False, hint=hint)
        self._overlay.on_update(lambda _: self._changed.set())
        self._playing = gui.add_checkbox("Play", bool(self._replay), visible=bool(self._replay))
        end = max(self._replay.times[-1], _FRAME) if self._replay else 1.0
        self._time = gui.add_slider("Time (s)", 0.0, end, 0.001, 0.0, visible=bool(self._replay))
        self._table = gui.add_html("")
        self._handle.on_update(self._on_drag)
        self._position.on_update(self._on_numbers)
        self._angles.on_update(self._on_numbers)
        self._time.on_update(self._on_time)

    def _want(self, wanted: DualQuaternion | int) -> None:
        self._wanted, self._playing.value = wanted, False
        self._changed.set()

    def _on_drag(self, event: Any) -> None:
        handle = self._handle
        self._want(DualQuaternion.from_xyz_xyzw(handle.position, np.roll(handle.wxyz, -1)))

    def _on_numbers(self, event: Any) -> None:
        numbers = np.array([self._position.value, np.radians(self._angles.value)])
        if event.client and (np.abs(numbers) < _LARGEST).all():
            self._want(DualQuaternion.from_xyz_rpy(*numbers))

    def _on_time(self, event: Any) -> None:
        if event.client and self._replay:
            self._want(self._replay.row_at(self._time.value))

    def _logged(self, replay: Replay, row: int) -> Readout:
        """What the log holds, and the model's values where it holds none."""
        readings, tensions = replay.readings[row], -replay.forces[row]
        if (pose := replay.pose(row)) is None:
            return Readout(self._robot.home, readings, tensions, f"row {row + 1} gives no pose")
        model, measured = self._inspector.at(pose), np.isfinite(tensions).any()
        remarks = [f"Row {row + 1}", "forces as logged" if measured else "forces as planned"]
        return Readout(
            pose,
            readings if np.isfinite(readings).any() else model.readings,
            tensions if measured else model.tensions,
            "another pose fits these lengths too" if replay.ambiguous[row] else model.cause,
            ", ".join(remarks),
        )

    def _draw(self) -> None:
        robot, wanted, known = self._robot, self._wanted, True
        if isinstance(wanted, DualQuaternion):
            readout = self._inspector.at(asked := constrain_pose(robot, wanted))
        else:
            assert self._replay
            readout = self._logged(self._replay, wanted)
            asked, known = readout.pose, self._replay.pose(wanted) is not None
        with self._server.atomic():
            self._stage.hide("ghost")
            if known:
                self._stage.show(self._drawing.moving(readout.pose, readout.tensions))
                if readout.cause:
                    self._stage.show(ghost_parts(robot, readout.pose, readout.cause)[:-1])
            for group in () if known else ("platform", "cables", "pulleys"):
                self._stage.hide(group)
            self._table.content = as_html(robot, readout)
            if wanted is self._wanted:  # or it would undo what the user has done meanwhile
                self._handle.position, self._handle.wxyz = asked.xyz, asked.primary
                self._position.value = tuple((asked.xyz.round(9) + 0.0).tolist())
                self._angles.value = tuple((np.degrees(asked.rpy).round(6) + 0.0).tolist())
        self._shown = readout.pose

    def _map_workspace(self) -> None:
        """Slow, so it waits until the platform stands still."""
        turn = (self._shown.primary.round(4) + 0.0).tobytes() if self._overlay.value else None
        if turn == self._mapped:
            return
        self._mapped, points, size = turn, np.empty((0, 3)), 0.0
        if turn:
            grid = Grid.with_points(workspace_bounds(self._robot), _POSITIONS)
            points, size = grid.positions(), grid.steps.max() / 10
            try:
                points = points[Workspace(self._robot, self._shown, maps=()).at(points)["usable"]]
            except DQKinematicsError as error:
                points, self._overlay.hint = points[:0], str(error)
        self._server.scene.add_point_cloud(
            "/workspace",
            points,
            _WORKSPACE_COLOR,
            point_size=size,
            point_shape="circle",
            precision="float32",
        )
        self._overlay.label = f"Workspace ({len(points)} points)" if turn else "Workspace"

    def serve(self) -> None:
        """Until `close`, or Ctrl-C."""
        then = time.monotonic()
        try:
            while not self._closed:
                changed, now = self._changed.wait(_FRAME), time.monotonic()
                self._changed.clear()
                if (replay := self._replay) and self._playing.value and self._server.get_clients():
                    self._time.value = (self._time.value + now - then) % self._time.max
                    self._wanted, changed = replay.row_at(self._time.value), True
                then = now
                if changed:
                    self._draw()
                if not changed or bool(self._mapped) != self._overlay.value:
                    self._map_workspace()
        finally:
            self._server.stop()

    def close(self) -> None:
        self._closed = True
