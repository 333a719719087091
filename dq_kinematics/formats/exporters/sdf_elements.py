"""SDF keeps its values in elements, where URDF has attributes."""

from typing import Any
from xml.etree.ElementTree import Element

from dq_kinematics.formats.exporters.urdf import add


def fill(parent: Element, /, **children: Any) -> None:
    """Add an element for each keyword, which holds text, a number or a vector."""
    for tag, value in children.items():
        child = add(parent, tag, value=value)
        child.text = child.attrib.pop("value")
