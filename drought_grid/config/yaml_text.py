"""YAML as plain data, with the line of every key.

Scalars are read as people mean them: 010 is not octal, 1:30 is not 90, and a key stays text.
"""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from drought_grid.core.errors import ConfigError
from drought_grid.core.options import KeyPath

MOST_BYTES = 1_000_000
MOST_LEVELS = 32
MOST_NODES = 100_000
WORDS = {"": None, "~": None, "null": None} | dict.fromkeys(("true", "yes", "on"), True)
WORDS |= dict.fromkeys(("false", "no", "off"), False)
HINTS = {
    r"^\s*\t|\t": "Use spaces, not tabs.",
    r'".*\\': "Write a path with / or in single quotes.",
    r"[:\[,-]\s*\*": "Put a pattern that begins with * in quotes.",
    r"": "Check the indentation, the brackets and the space after each colon.",
}


class Node(NamedTuple):
    value: Any
    size: int = 1  # with its aliases expanded
    levels: int = 0


def _line(event: Any) -> int:
    return int(event.start_mark.line) + 1


def _scalar(event: yaml.ScalarEvent) -> Any:
    if event.style or event.tag:
        return event.value
    text = event.value.replace("−", "-")
    if re.fullmatch(r"[-+]?(0|[1-9]\d{0,17})", text):
        return int(text)
    if re.fullmatch(r"[-+]?(\d+\.\d*|\.\d+|\d+(?=e))(e[-+]?\d+)?", text.lower()):
        return float(text)
    return WORDS.get(text.lower(), event.value)


class _Builder:
    def __init__(self, events: Iterator[Any], origin: str) -> None:
        self.events, self.origin = events, origin
        self.anchors: dict[str, Node] = {}
        self.lines: dict[KeyPath, int] = {}
        self.nodes = 0

    def refusal(self, event: Any, problem: str) -> ConfigError:
        return ConfigError(f"{self.origin}, line {_line(event)}: {problem}")

    def node(self, event: Any, path: KeyPath) -> Node:
        if getattr(event, "tag", None) not in (None, "tag:yaml.org,2002:str"):
            raise self.refusal(event, f"the tag {event.tag} is not allowed. Write a plain value.")
        aliased = isinstance(event, yaml.AliasEvent)
        if aliased and event.anchor not in self.anchors:
            raise self.refusal(event, f"*{event.anchor} names no earlier anchor. Quote a pattern.")
        node = self.anchors[event.anchor] if aliased else Node(None)
        self.nodes += node.size
        if len(path) + node.levels > MOST_LEVELS:
            raise self.refusal(event, f"the config is over {MOST_LEVELS} levels deep. Flatten it.")
        if self.nodes > MOST_NODES:
            problem = f"the config has over {MOST_NODES:,} nodes once its aliases are expanded."
            raise self.refusal(event, f"{problem} Shorten it.")
        if aliased:
            return node
        if isinstance(event, yaml.ScalarEvent):
            node = Node(_scalar(event))
        else:
            before = self.nodes
            mapped = isinstance(event, yaml.MappingStartEvent)
            value, levels = self.mapping(path) if mapped else self.sequence(path)
            node = Node(value, 1 + self.nodes - before, 1 + levels)
        if event.anchor:
            self.anchors[event.anchor] = node
        return node

    def sequence(self, path: KeyPath) -> tuple[Any, int]:
        items: list[Node] = []
        while not isinstance(event := next(self.events), yaml.SequenceEndEvent):
            items.append(self.node(event, (*path, len(items))))
        return [item.value for item in items], max((item.levels for item in items), default=0)

    def mapping(self, path: KeyPath) -> tuple[Any, int]:
        own: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        levels = 0
        while not isinstance(event := next(self.events), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise self.refusal(event, "a key must be plain text. Put it in quotes.")
            if (key := event.value) in own:
                earlier = self.lines[(*path, key)]
                raise self.refusal(
                    event, f"the key '{key}' is repeated (a duplicate of line {earlier}). Keep one."
                )
            self.lines[(*path, key)] = _line(event)
            self.nodes += 1
            child = self.node(next(self.events), (*path, key))
            levels = max(levels, child.levels)
            parents = child.value if isinstance(child.value, list) else [child.value]
            if key == "<<" and all(isinstance(parent, dict) for parent in parents):
                merged = {k: v for parent in reversed(parents) for k, v in parent.items()}
            else:
                own[key] = child.value
        return merged | own, levels


def _text_of(path: Path) -> str:
    try:
        with path.open("rb") as stream:
            raw = stream.read(MOST_BYTES + 1)
    except OSError as error:
        raise ConfigError(
            f"{path} cannot be read: {error.strerror}. Give the path of a config;"
            " `drought-grid init FILE` writes one."
        ) from None
    if raw.startswith((b"CDF", b"\x89HDF")):
        raise ConfigError(f"{path} is data, not a config. `drought-grid init {path}` writes one.")
    if len(raw) > MOST_BYTES:
        raise ConfigError(
            f"{path} is over 1 MB, the limit for a config. Use a glob for many files."
        )
    wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = raw.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise ConfigError(
            f"{path}, line {line}: the encoding is not UTF-8. Save it as UTF-8."
        ) from None
    text = re.sub(r"\r+\n|\r", "\n", text).removesuffix("\x1a")
    # Text that was pasted from a page has no-break spaces where spaces were meant.
    return re.sub(r"(?m)(?:^|(?<=[:,]))[ \xa0]+", lambda gap: " " * len(gap[0]), text)


def read_yaml(path: Path) -> tuple[Any, dict[KeyPath, int]]:
    text = _text_of(path)
    events = yaml.parse(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))
    builder = _Builder(events, str(path))
    documents: list[Any] = []
    try:
        for event in events:
            if isinstance(event, yaml.NodeEvent):
                if (value := builder.node(event, ()).value) is not None and documents:
                    raise builder.refusal(event, "a second document begins. Remove the `---`.")
                documents += [] if value is None else [value]
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line if error.problem_mark else 0
        shown = [*text.split("\n"), ""][line]
        hint = next(hint for pattern, hint in HINTS.items() if re.search(pattern, shown))
        raise ConfigError(
            f"{path}, line {line + 1}: not valid YAML ({error.problem}). {hint}"
        ) from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise ConfigError(
            f"{path}, line {line}: it holds a control character. Save it as UTF-8 text."
        ) from None
    return (documents[0] if documents else None), builder.lines
