"""The window of a Gazebo world, with a camera that sees the whole robot.

Only the plugin of the 3D view takes a camera, and in Harmonic a world that names one plugin of the
window gets no others. So the usual tools are listed too.
"""

import math
from xml.etree.ElementTree import Element

import numpy as np

from dq_kinematics.arrays import Array
from dq_kinematics.formats.exporters.sdf_elements import fill
from dq_kinematics.formats.exporters.urdf import add

_YAW, _PITCH = math.radians(70), math.radians(30)
_DISTANCE = 2.3  # radii of the ball round the robot
_FIELD_OF_VIEW = 60  # degrees, from side to side
_UNSEEN = (
    "GzSceneManager",
    "InteractiveViewControl",
    "CameraTracking",
    "MarkerManager",
    "SelectEntities",
    "EntityContextMenuPlugin",
    "Spawn",
    "VisualizationCapabilities",
)
_TOOLBAR = {  # left, top and width, in pixels
    "Shapes": (0, 0, 300),
    "Lights": (300, 0, 150),
    "TransformControl": (0, 50, 250),
    "Screenshot": (250, 50, 50),
    "CopyPaste": (300, 50, 100),
}
_PROPERTY_TYPES = {bool: "bool", int: "double", str: "string"}


def add_window(world: Element, points: Array) -> None:
    """The camera starts with all of `points` (n, 3) in view."""
    gui = add(world, "gui")
    _add_view(gui, points)
    for name in _UNSEEN:
        _add_plugin(gui, name, state="floating", resizable=False, width=5, height=5)
    for name, (left, top, width) in _TOOLBAR.items():
        size = {"x": left, "y": top, "width": width, "height": 50}
        _add_plugin(gui, name, state="floating", resizable=False, cardBackground="#666666", **size)
    control = _add_in_corner(gui, "WorldControl", "left", height=72)
    fill(control, play_pause="true", step="true", start_paused="true", use_event="true")
    statistics = _add_in_corner(gui, "WorldStats", "right", height=110, width=290)
    fill(statistics, sim_time="true", real_time="true", real_time_factor="true", iterations="true")
    for name in "ComponentInspector", "EntityTree":
        _add_plugin(gui, name, state="docked")


def _add_view(gui: Element, points: Array) -> None:
    middle = (points.min(axis=0) + points.max(axis=0)) / 2
    radius = np.linalg.norm(points - middle, axis=1).max() or 1.0
    level = math.cos(_PITCH)
    gaze = np.array([level * math.cos(_YAW), level * math.sin(_YAW), -math.sin(_PITCH)])
    view = _add_plugin(gui, "MinimalScene", state="docked")
    fill(
        view,
        engine="ogre2",
        scene="scene",
        camera_pose=(*(middle - _DISTANCE * radius * gaze), 0, _PITCH, _YAW),
        horizontal_fov=_FIELD_OF_VIEW,
    )
    fill(add(view, "camera_clip"), near=radius / 50, far=max(1000 * radius, 1000))


def _add_in_corner(gui: Element, name: str, side: str, **size: int) -> Element:
    plugin = _add_plugin(gui, name, state="floating", resizable=False, z=1, **size)
    anchors = add(plugin[0], "anchors", target="MinimalScene")
    for edge in side, "bottom":
        add(anchors, "line", own=edge, target=edge)
    return plugin


def _add_plugin(gui: Element, name: str, /, **properties: bool | int | str) -> Element:
    plugin = add(gui, "plugin", filename=name, name=name)
    card = add(plugin, "gz-gui")
    fill(card, title=name)
    for key, value in {"showTitleBar": False, **properties}.items():
        element = add(card, "property", key=key, type=_PROPERTY_TYPES[type(value)])
        element.text = str(value).lower()
    return plugin
