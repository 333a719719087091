"""The parts of analysis/drawing.py in viser's scene."""

from typing import Any

import numpy as np

from dq_kinematics.analysis.drawing import Part
from dq_kinematics.arrays import Array


def rgb(color: Any) -> Any:
    return (255 * np.asarray(color)[..., :3]).round().astype(np.uint8)


def _segments(part: Part) -> Array:
    assert part.points is not None
    return part.points if part.kind == "lines" else np.stack([part.points[:-1], part.points[1:]], 1)


class Stage:
    """Nodes are named by group and number, so that no name from a file becomes a path."""

    def __init__(self, scene: Any) -> None:
        self._scene = scene
        self._nodes: dict[str, Any] = {}

    def show(self, parts: list[Part]) -> None:
        """Add these parts, or bring them up to date."""
        for part in parts:
            name = f"/{part.group}/{part.number}"
            visible = part.points is None or len(part.points) > 0
            if visible and name not in self._nodes:
                self._nodes[name] = self._add(name, part)
            if node := self._nodes.get(name):
                node.visible = visible
                if visible:
                    _update(node, part)

    def hide(self, group: str) -> None:
        for name, node in self._nodes.items():
            if name.startswith(f"/{group}/"):
                node.visible = False

    def _add(self, name: str, part: Part) -> Any:
        scene, color, size = self._scene, rgb(part.color), part.size
        solid = {"color": tuple(color.tolist()), "opacity": float(part.color[3])}
        if part.kind in ("lines", "strip"):
            return scene.add_line_segments(name, _segments(part), color, thickness=size[0])
        if part.kind == "balls":
            return scene.add_point_cloud(
                name,
                part.points,
                color,
                point_size=size[0],
                point_shape="circle",
                precision="float32",
            )
        if part.kind == "triangles":
            corners = np.reshape(part.points, (-1, 3))  # type: ignore[arg-type]
            faces = np.arange(len(corners)).reshape(-1, 3)
            return scene.add_mesh_simple(name, corners, faces, flat_shading=True, **solid)
        if part.kind == "box":
            return scene.add_box(name, dimensions=tuple(size), **solid)
        if part.kind == "sphere":
            return scene.add_icosphere(name, radius=size[0] / 2, **solid)
        return scene.add_cylinder(name, radius=size[0] / 2, height=size[2], **solid)


def _update(node: Any, part: Part) -> None:
    if part.pose:
        node.position, node.wxyz = part.pose.xyz, part.pose.primary
    if part.kind == "strip":
        node.points = _segments(part).astype(np.float32)
    if part.kind in ("strip", "lines", "balls"):
        node.colors = rgb(part.color)
