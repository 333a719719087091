"""The robot as MoveIt sees it: a URDF with the chain of model/chain.py, an SRDF and meshes.

The URDF is for MoveIt alone. In robot_state_publisher it would give the platform a second parent.
"""

from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from dq_kinematics.analysis.shadows import shadow_triangles
from dq_kinematics.arrays import Array
from dq_kinematics.formats.exporters.urdf import add, add_collision, add_joint, urdf_model
from dq_kinematics.model import appearance, chain
from dq_kinematics.model.robot import Robot
from dq_kinematics.model.scene import Obstacle, floating_joint

GROUP = "platform"
_DIRECTIONS = np.vstack([np.eye(3), np.eye(3)[::-1]])
_STL_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("unused", "<u2")])


def _stl(triangles: Array) -> bytes:
    facets = np.zeros(len(triangles), _STL_FACET)
    facets["corners"] = triangles
    return bytes(80) + len(facets).to_bytes(4, "little") + facets.tobytes()


class Model:
    """`ranges` (6, 2) and `speeds` (6,) are the joints' limits."""

    def __init__(self, robot: Robot, frames: tuple[str, str], ranges: Array, speeds: Array) -> None:
        self._robot, (self._base, self._platform) = robot, frames
        self.urdf = ElementTree.fromstring(urdf_model(robot, *frames))
        self.srdf = Element("robot", name=robot.name)
        self.meshes: dict[str, bytes] = {}
        self.urdf.remove(self._find("joint", floating_joint(self._platform)))
        base = self._find("link", self._base)
        for visual in base.findall("visual"):  # each of MoveIt's ghosts would repeat the frame
            base.remove(visual)
        links = [self._base, *(f"{self._platform}/{axis}" for axis in chain.AXES[:-1]), frames[1]]
        for name in links[1:-1]:
            add(self.urdf, "link", name=name)
        group = add(self.srdf, "group", name=GROUP)
        add(group, "chain", base_link=self._base, tip_link=self._platform)
        home = add(self.srdf, "group_state", name="home", group=GROUP)
        at_home = chain.joint_positions(robot.home, robot.home)
        for i, (name, (lower, upper)) in enumerate(zip(chain.JOINTS, ranges, strict=True)):
            kind = "prismatic" if i < 3 else "revolute"
            joint = add_joint(self.urdf, name, kind, links[i], links[i + 1])
            add(joint, "axis", xyz=_DIRECTIONS[i])
            add(joint, "limit", lower=lower, upper=upper, effort=0, velocity=speeds[i])
            add(home, "joint", name=name, value=at_home[i])

    def _find(self, tag: str, name: str) -> Element:
        return next(each for each in self.urdf.findall(tag) if each.get("name") == name)

    def pad_platform(self, margin: float) -> None:
        link = self._find("link", self._platform)
        for collision in link.findall("collision"):
            link.remove(collision)
        center, size = appearance.platform_box(self._robot)
        for each in Obstacle("platform", tuple(center), tuple(size)), *self._robot.platform_shapes:
            sizes = {
                key: np.add(value, margin if key == "radius" else 2 * margin)
                for key, value in each.dimensions.items()
            }
            add_collision(link, each.name, each.position, each.rpy, each.shape, **sizes)

    def add_shadows(self, clearance: float, radius: float, folder_uri: str) -> None:
        """A ball on each platform anchor, which collides with that actuator's shadows alone."""
        for number, actuator in enumerate(self._robot.actuators, 1):
            triangles = shadow_triangles(self._robot, actuator, clearance)
            if not len(triangles):
                continue
            file = f"shadow_{number}.stl"
            self.meshes[file] = _stl(triangles)
            shadow = self._add_part(self._base, f"{actuator.name}_shadow")
            add_collision(
                shadow, "shadow", (0, 0, 0), (0, 0, 0), "mesh", filename=folder_uri + file
            )
            ball = self._add_part(self._platform, f"{actuator.name}_anchor")
            add_collision(
                ball, "ball", actuator.platform_anchor, (0, 0, 0), "sphere", radius=radius
            )
            add(self.srdf, "enable_collisions", link1=shadow.get("name"), link2=ball.get("name"))

    def _add_part(self, parent: str, part: str) -> Element:
        name = f"{parent}/{part}"
        add_joint(self.urdf, f"{name}_joint", "fixed", parent, name)
        add(self.srdf, "disable_default_collisions", link=name)
        return add(self.urdf, "link", name=name)
