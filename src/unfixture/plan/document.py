"""YAML as a tree of plain strings, with the line of every key.

No scalar is interpreted here, so YAML 1.1's surprises (`off` is false, `1e-3` is text) never arise.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import yaml

KeyPath = tuple[str | int, ...]

# A document beyond these limits is refused. A real plan stays far below both.
_MOST_NODES = 2000
"""Aliases count as expanded, since a few nested ones can stand for millions of values."""
_DEEPEST = 12
"""The builder recurses at each level. The deepest key of a plan is at level 4."""

_STRAIGHT_QUOTES = str.maketrans("“”‘’", "\"\"''")


class Unreadable(Exception):
    def __init__(self, line: int, message: str) -> None:
        super().__init__(message)
        self.line = line


@dataclass
class Document:
    tree: Any = None
    lines: dict[KeyPath, int] = field(default_factory=dict)
    problems: list[tuple[int, str]] = field(default_factory=list)

    def line_of(self, path: KeyPath) -> int:
        """Return the line of the key, or of the nearest section around a key that is missing."""
        while path and path not in self.lines:
            path = path[:-1]
        return self.lines[path] if path else 1


def parse_document(text: str) -> Document:
    text = text.expandtabs(2).translate(_STRAIGHT_QUOTES)
    try:
        return _Builder(yaml.parse(text, Loader=yaml.BaseLoader)).build()
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise Unreadable(line, f"not valid YAML: {error.problem}. Check the indents, colons and brackets") from None
    except (yaml.YAMLError, ValueError, OverflowError) as error:
        line = text.count("\n", 0, getattr(error, "position", 0)) + 1
        raise Unreadable(line, "not valid YAML: it holds a control character. Remove that") from None


def _line(event: Any) -> int:
    return int(event.start_mark.line) + 1


class _Builder:
    def __init__(self, events: Iterator[Any]) -> None:
        self._events = events
        self._document = Document()
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._nodes = 0

    def build(self) -> Document:
        for event in self._events:
            if isinstance(event, yaml.NodeEvent):
                tree = self._node(event, ())
                if tree is not None and self._document.tree is not None:
                    raise Unreadable(_line(event), "a second YAML document starts here. Keep one plan in a file")
                self._document.tree = self._document.tree or tree
        return self._document

    def _node(self, event: Any, path: KeyPath) -> Any:
        nodes_before = self._nodes
        value = None
        self._nodes += 1
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise Unreadable(_line(event), f"*{event.anchor} refers to nothing above it. Write the value out")
            value, size = self._anchors[event.anchor]
            self._nodes += size  # an alias counts as all that it stands for
        if self._nodes > _MOST_NODES or len(path) > _DEEPEST:
            limit = f"{_MOST_NODES} values, aliases expanded, in {_DEEPEST} levels"
            raise Unreadable(_line(event), f"beyond the limit of {limit}. Check that this file is a plan")
        if isinstance(event, yaml.ScalarEvent):
            value = None if not event.style and event.value in ("", "~", "null") else event.value
        elif isinstance(event, yaml.SequenceStartEvent):
            value = self._sequence(path)
        elif isinstance(event, yaml.MappingStartEvent):
            value = self._mapping(path)
        if event.anchor and not isinstance(event, yaml.AliasEvent):
            self._anchors[event.anchor] = (value, self._nodes - nodes_before)
        return value

    def _members(self) -> Iterator[Any]:
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            yield event

    def _sequence(self, path: KeyPath) -> list[Any]:
        values: list[Any] = []
        previous = None
        for event in self._members():
            value = self._node(event, (*path, len(values)))
            if _split_by_decimal_comma(previous, event):
                values[-1] += f",{value}"
            else:
                self._document.lines[(*path, len(values))] = _line(event)
                values.append(value)
            previous = event
        return values

    def _mapping(self, path: KeyPath) -> dict[str, Any]:
        values: dict[str, Any] = {}
        previous = None
        previous_key = ""
        for key_event in self._members():
            typed = str(self._node(key_event, (*path, "")))
            key = re.sub(r"[\s\-]+", "_", typed.strip().lower())[:60]
            value_event = next(self._events)
            value = self._node(value_event, (*path, key))
            if value is None and _split_by_decimal_comma(previous, key_event):
                values[previous_key] = f"{values[previous_key]},{typed}"
            elif key in values:
                first = self._document.lines[(*path, key)]
                message = f"{key}: duplicate key, already given on line {first}. Delete one of them"
                self._document.problems.append((_line(key_event), message))
            else:
                values[key] = value
                self._document.lines[(*path, key)] = _line(key_event)
            previous = value_event
            if key in values:
                previous_key = key
        return values


def _split_by_decimal_comma(first: Any, second: Any) -> bool:
    """Between braces or brackets, YAML reads `1,5 GHz` as two entries."""
    return (
        isinstance(first, yaml.ScalarEvent)
        and isinstance(second, yaml.ScalarEvent)
        and re.fullmatch(r"[+\-]?\d+", first.value) is not None
        and second.value[:1].isdigit()
        and second.start_mark.index == first.end_mark.index + 1  # type: ignore[union-attr]
    )
