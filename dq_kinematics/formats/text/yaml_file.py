"""Reading YAML as people write it, within limits, with errors of one line."""

import re
from typing import Any

import yaml

from dq_kinematics.errors import FileError
from dq_kinematics.formats.text.files import PathLike

MAX_DEPTH = 32
MAX_VALUES = 200_000  # with aliases expanded; the largest robot has under 80,000

# libyaml, where PyYAML has it, is some twenty times faster.
_Parser = getattr(yaml, "CBaseLoader", yaml.BaseLoader)

_NUMBER = re.compile(r"[-+−]?(?:\d+(?:_\d+)*(?:\.\d*)?|\.\d+)(?:[eE][-+−]?\d+)?")
_INFINITY = re.compile(r"[-+]?\.?inf(?:inity)?", re.IGNORECASE)
_CORE_TAG = re.compile(r"!|tag:yaml.org,2002:(?:str|int|float|seq|map|null|python/tuple)")


class Number(float):
    """A number, quoted or not, that keeps its spelling, because 01 or 1e3 may be a name."""

    text: str

    def __repr__(self) -> str:
        return self.text


def _scalar(event: Any) -> Any:
    """Null, a number or text. YAML 1.1's octals, sexagesimals, dates and no = false are traps."""
    text = event.value
    if text in ("", "~", "null", "Null", "NULL") and not event.style:
        return None
    if _INFINITY.fullmatch(text):
        number = Number(text.replace(".", ""))
    elif _NUMBER.fullmatch(text):
        number = Number(text.replace("−", "-"))
    else:
        return text
    number.text = text
    return number


class _Builder:
    """Builds plain values from the parser's events, counting as it goes."""

    def __init__(self, text: str) -> None:
        self._parser = _Parser(text)
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._count = 0

    def document(self) -> Any:
        documents = []
        while not isinstance(event := self._parser.get_event(), yaml.StreamEndEvent):
            if isinstance(event, yaml.NodeEvent) and (value := self._value(event, 0)) is not None:
                documents.append(value)
                if len(documents) > 1:
                    raise _refusal(event, "a second document begins; a file holds one")
        return documents[0] if documents else None

    def _value(self, event: Any, depth: int) -> Any:
        if depth > MAX_DEPTH:
            raise _refusal(event, f"nested deeper than the limit of {MAX_DEPTH} levels")
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise _refusal(event, f"the alias *{event.anchor} has no finished anchor before it")
            value, size = self._anchors[event.anchor]
            self._add(event, size)
            return value
        if event.tag and not _CORE_TAG.fullmatch(event.tag):
            raise _refusal(event, f"the tag {event.tag} is not allowed; write plain values")
        before = self._count
        self._add(event, 1)
        if isinstance(event, yaml.ScalarEvent):
            value = _scalar(event)
        elif isinstance(event, yaml.MappingStartEvent):
            value = self._mapping(depth + 1)
        else:
            value = []
            while not isinstance(item := self._parser.get_event(), yaml.SequenceEndEvent):
                value.append(self._value(item, depth + 1))
        if event.anchor:
            self._anchors[event.anchor] = value, self._count - before
        return value

    def _add(self, event: Any, count: int) -> None:
        self._count += count
        if self._count > MAX_VALUES:
            raise _refusal(event, f"more values than the limit of {MAX_VALUES:,}, counting aliases")

    def _mapping(self, depth: int) -> dict[str, Any]:
        entries: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        while not isinstance(event := self._parser.get_event(), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise _refusal(event, "a key must be a plain word")
            key, value = event.value, self._value(self._parser.get_event(), depth)
            if key == "<<":
                for source in value if isinstance(value, list) else [value]:
                    if not isinstance(source, dict):
                        raise _refusal(event, "<< merges only keys and values")
                    merged = {**source, **merged}
            elif key in entries:
                raise _refusal(event, f"duplicate key {key!r}")
            else:
                entries[key] = value
        return {**merged, **entries}


def _refusal(event: Any, problem: str) -> yaml.MarkedYAMLError:
    return yaml.MarkedYAMLError(problem=problem, problem_mark=event.start_mark)


def _cause(error: yaml.YAMLError, text: str) -> str:
    if isinstance(error, yaml.reader.ReaderError):
        found = yaml.reader.Reader.NON_PRINTABLE.search(text)
        line = text.count("\n", 0, found.start() if found else 0) + 1
        return f"line {line}: holds a control character"
    mark: Any = getattr(error, "problem_mark", None)
    cause = getattr(error, "problem", None) or "is not YAML"
    if mark is None:
        return cause
    if "\t" in text.split("\n")[min(mark.line, text.count("\n"))][: mark.column + 1]:
        cause = "YAML does not allow a tab here; use spaces"
    elif context := getattr(error, "context", None):
        start: Any = getattr(error, "context_mark", None) or mark
        cause += f" {context} that starts on line {start.line + 1}"
    return f"line {mark.line + 1}: {cause}"


def parse_yaml(path: PathLike, text: str) -> Any:
    """The dicts, lists, text, None and Numbers in `text`, which is from the file `path`."""
    # Text copied from a web page is indented with no-break spaces.
    text = text.replace("\xa0", " ").lstrip("\ufeff")
    try:
        return _Builder(text).document()
    except yaml.YAMLError as error:
        raise FileError(f"{path}: {_cause(error, text)}") from None
