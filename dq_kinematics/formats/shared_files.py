"""Finding the files that come with the package: example robots, configuration, launch files."""

import functools
from pathlib import Path

from dq_kinematics.errors import FileError


@functools.cache
def share_folder() -> Path:
    """The folder that holds config/, launch/ and urdf/."""
    package = Path(__file__).resolve().parents[1]
    # A checkout, which a symlink or editable install resolves to; else the prefix of pip or colcon.
    installed = (prefix / "share" / package.name for prefix in package.parents)
    for folder in (package.parent, *installed):
        if (folder / "package.xml").is_file() and (folder / "config" / "robots").is_dir():
            return folder
    raise FileError(f"{package}: this installation has no share/{package.name} folder")


def example_robots() -> list[str]:
    """The names that `load_robot` takes in place of a path."""
    return sorted(path.stem for path in (share_folder() / "config" / "robots").glob("*.yaml"))


def example_path(name: str) -> Path:
    return share_folder() / "config" / "robots" / f"{name}.yaml"
