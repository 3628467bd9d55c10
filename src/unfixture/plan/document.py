"""YAML as a tree of plain strings, with the line of every key.

No scalar is interpreted here, so YAML 1.1's surprises (`off` is false, `1e-3` is text) never arise.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import yaml

KeyPath = tuple[str | int, ...]
_MOST_NODES, _DEEPEST = 2000, 12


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
        """Of the key, or of the nearest section around a key that is missing."""
        return next((self.lines[path[:n]] for n in range(len(path), 0, -1) if path[:n] in self.lines), 1)


def parse_document(text: str) -> Document:
    text = text.expandtabs(2).translate({0x201C: '"', 0x201D: '"', 0x2018: "'", 0x2019: "'"})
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
        before, value = self._nodes, None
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
            self._anchors[event.anchor] = (value, self._nodes - before)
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
        previous, previous_key = None, ""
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
                values[key], self._document.lines[(*path, key)] = value, _line(key_event)
            previous, previous_key = value_event, key if key in values else previous_key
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
