"""SNDlib networks and demand matrices, in the native and the XML format."""

import math
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from pipeline.readers.problems import choices, listed, quoted
from pipeline.study.limits import MAX_NESTING, MAX_NODES, check_count, check_file
from pipeline.study.text import read_text
from scenarios.errors import InputError

MAX_SNDLIB_BYTES = 128 * 2**20
MAX_LINKS = 100_000
MAX_DEMANDS = 1_000_000
MAX_PROBLEMS = 10
_MBPS_PER_UNIT = {"BITPERSEC": 1e-6, "KBITPERSEC": 1e-3, "MBITPERSEC": 1.0, "GBITPERSEC": 1e3}
_NUMBER = re.compile(r"[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?", re.ASCII)
_TOKEN = re.compile(r"[()]|[^\s()]+")
_COMMENT = re.compile(r"(?:^|(?<=[\s()]))#.*")
_SECTIONS = ("META", "NODES", "LINKS", "DEMANDS", "ADMISSIBLE_PATHS")


class Node(NamedTuple):
    id: str
    position: tuple[float, float] | None


class Link(NamedTuple):
    id: str
    source: str
    target: str


class Demand(NamedTuple):
    id: str
    source: str
    target: str
    value: float
    """In Mbit/s if the file states a unit."""


@dataclass(frozen=True)
class SndlibNetwork:
    """What a radio plan needs of a file. Modules, costs and path restrictions describe cables and are left out."""

    nodes: tuple[Node, ...]
    links: tuple[Link, ...]
    demands: tuple[Demand, ...]
    geographic: bool
    """Whether positions are longitude and latitude, and not pixels of a drawing."""


def read_sndlib(path: Path) -> SndlibNetwork:
    check_file(path, MAX_SNDLIB_BYTES)
    text = read_text(path)
    # A stated single-byte encoding beats a guess, but not bytes that are valid UTF-8: editors keep stale declarations.
    stated = re.match(r"\s*<\?xml[^>]{0,200}encoding=[\"']((?:iso-8859|windows)-\d{1,4})[\"']", text, re.IGNORECASE)
    if stated and not _is_unicode(path.read_bytes()):
        text = read_text(path, stated[1])
    return parse_sndlib(text, str(path))


def _is_unicode(data: bytes) -> bool:
    return b"\x00" in data or data.decode("utf-8", "ignore").encode() == data


def parse_sndlib(text: str, name: str = "The SNDlib file") -> SndlibNetwork:
    """Parse either format. Any text gives a network or an InputError that starts with `name`."""
    text = text.lstrip("\ufeff")
    collector = _Collector(name)
    if text.lstrip().startswith("<"):
        _read_xml(text.lstrip(), collector)
    else:
        _read_native(text, collector)
    return collector.network()


class _Collector:
    """Checks and gathers what either format yields. `place` is a line or an element."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.nodes: list[Node] = []
        self.links: list[Link] = []
        self.demands: list[Demand] = []
        self.geographic: bool | None = None
        self.unit = "MBITPERSEC"

    def fail(self, place: str, problem: str) -> InputError:
        return InputError(f"{self.name}, {place}: {problem}")

    def number(self, place: str, what: str, text: str) -> float:
        if not _NUMBER.fullmatch(text) or not math.isfinite(value := float(text)):
            raise self.fail(place, f"{what} is {quoted(text)}. Write a number with a decimal point, such as 12.5.")
        return value

    def add_node(self, place: str, id: str, position: list[str]) -> None:
        check_count(len(self.nodes) + 1, MAX_NODES, f"{self.name}, nodes", "Plan the network in parts.")
        values = [self.number(place, "a coordinate", text) for text in position]
        self.nodes.append(Node(id, (values[0], values[1]) if values else None))

    def add_link(self, id: str, source: str, target: str) -> None:
        check_count(len(self.links) + 1, MAX_LINKS, f"{self.name}, links", "Plan the network in parts.")
        self.links.append(Link(id, source, target))

    def add_demand(self, place: str, id: str, source: str, target: str, text: str) -> None:
        check_count(len(self.demands) + 1, MAX_DEMANDS, f"{self.name}, demands", "Add up those with the same ends.")
        value = self.number(place, "the demand value", text)
        if not 0 <= value <= 1e15:
            raise self.fail(place, f"the demand value is {quoted(text)}. It must be between 0 and 1e15.")
        self.demands.append(Demand(id, source, target, value))

    def network(self) -> SndlibNetwork:
        if not self.nodes:
            raise InputError(f"{self.name} lists no nodes. Name an SNDlib network file, in the native or XML format.")
        if problems := [f"{self.name}: {problem}" for problem in islice(self._problems(), MAX_PROBLEMS)]:
            raise InputError(*problems)
        positions = [node.position for node in self.nodes if node.position]
        in_range = bool(positions) and all(abs(x) <= 180 and abs(y) <= 90 for x, y in positions)
        factor = _MBPS_PER_UNIT[self.unit.upper()]
        demands = tuple(demand._replace(value=demand.value * factor) for demand in self.demands)
        # The native format does not say what its coordinates are.
        return SndlibNetwork(tuple(self.nodes), tuple(self.links), demands, in_range and self.geographic is not False)

    def _problems(self) -> Iterator[str]:
        if self.unit.upper() not in _MBPS_PER_UNIT:
            yield f"the unit {quoted(self.unit)} is unknown. Use one of {listed(list(_MBPS_PER_UNIT))}."
        for kind, items in (("node", self.nodes), ("link", self.links)):
            for id, count in Counter(item.id for item in items).items():
                if count > 1:
                    yield f"the {kind} {quoted(id)} is listed {count} times. Give each {kind} an id of its own."
        known = dict.fromkeys(node.id for node in self.nodes)
        for kind, pairs in (("link", self.links), ("demand", self.demands)):
            for pair in pairs:
                for end in dict.fromkeys((pair.source, pair.target)):
                    if end not in known:
                        remedy = choices(end, known, "nodes")
                        yield f"the {kind} {quoted(pair.id)} ends at {quoted(end)}, which is no node. {remedy}"
        for link in self.links:
            if link.source == link.target:
                yield f"the link {quoted(link.id)} joins {quoted(link.source)} to itself. Correct or remove it."


def _read_native(text: str, into: _Collector) -> None:
    """Read sections of one entry per line."""
    section, depth, opened = None, 0, 0
    for number, match in enumerate(re.finditer(r"([^\r\n]*)(?:\r\n?|\n|$)", text), 1):
        line, place = match[1].strip(), f"line {number}"
        if line.startswith("?") and section is None:
            if (kind := re.search(r"type:\s*(\w+)", line)) and kind[1].lower() != "network":
                raise into.fail(place, f"this is an SNDlib {quoted(kind[1])} file. Name the network file.")
            continue
        check_count(len(line), 1_000_000, f"{into.name}, {place}, characters", "Put each entry on a line of its own.")
        tokens = _TOKEN.findall(_COMMENT.sub("", line))
        if section is None and tokens:
            section, opened, tokens = tokens[0].upper(), number, tokens[1:]
            if section not in _SECTIONS:
                raise into.fail(place, f"{quoted(line)} starts no SNDlib section. Expected {listed(_SECTIONS)}.")
        if depth == 0 and tokens:
            if tokens[0] != "(":
                raise into.fail(place, f"the section {section} must open with a bracket: {section} (")
            depth, tokens = 1, tokens[1:]
        if not tokens:
            continue
        if section == "META" and tokens != [")"] and "=" in line:
            # Free text may hold any brackets, so only a section that opened on this line also closes on it.
            if opened == number and tokens[-1] == ")":
                section, depth, tokens = None, 0, tokens[:-1]
            key, _, value = " ".join(tokens).partition("=")
            into.unit = value.strip() if key.strip().lower() == "unit" else into.unit
            continue
        depth += tokens.count("(") - tokens.count(")")
        check_count(depth, MAX_NESTING, f"{into.name}, {place}, open brackets", "Close each bracket.")
        if depth < 0 or (depth == 0 and tokens[-1] != ")"):
            raise into.fail(place, "a bracket is closed that was not opened. Remove it.")
        entry = tokens[:-1] if depth == 0 else tokens
        if entry and section in ("NODES", "LINKS", "DEMANDS"):
            if depth > 1:
                raise into.fail(place, f"a bracket is left open in {quoted(line)}. Close it, and the section before.")
            _read_entry(section, entry, place, into)
        section = section if depth else None
    if section is not None:
        raise into.fail(f"line {opened}", f"the section {section} is never closed. The file may be cut short.")


def _read_entry(section: str, tokens: list[str], place: str, into: _Collector) -> None:
    shape = "".join(token if token in "()" else "w" for token in tokens)
    if section == "NODES":
        if shape not in ("w", "w()", "w(ww)"):
            raise into.fail(place, "a node is written as: id ( longitude latitude )")
        into.add_node(place, tokens[0], [token.rstrip(",") for token in tokens[2:-1]])
    elif section == "LINKS":
        if not re.fullmatch(r"w\(ww\)w{0,4}(\(w*\))?", shape):
            raise into.fail(place, "a link is written as: id ( source target ) 0 0 0 0 ( ), one to a line")
        into.add_link(tokens[0], tokens[2], tokens[3])
    else:
        if shape != "w(ww)www":
            raise into.fail(place, "a demand is written as: id ( source target ) 1 value UNLIMITED, one to a line")
        into.add_demand(place, tokens[0], tokens[2], tokens[3], tokens[6])


class _XmlTarget:
    """Receives the parser's events, so that no tree is built and the limits hold from the first element."""

    def __init__(self, into: _Collector) -> None:
        self.into = into
        self.path: list[str] = []
        self.text: list[str] = []
        self.fields: dict[str, str] = {}

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        name = tag.rpartition("}")[2].lower()
        check_count(len(self.path) + 1, MAX_NESTING, f"{self.into.name}, nested elements", "Name an SNDlib network.")
        if not self.path and name != "network":
            raise self.into.fail("first element", f"it is {quoted(name)}, not 'network'. Name an SNDlib network file.")
        self.path.append(name)
        self.text = []
        if name == "nodes":
            self.into.geographic = attributes.get("coordinatesType", "").lower() != "pixel"
        elif self._at_entry():
            self.fields = {"id": attributes.get("id", "").strip()}

    def data(self, text: str) -> None:
        self.text.append(text)

    def end(self, tag: str) -> None:
        name, text = self.path[-1], "".join(self.text).strip()
        if self._at_entry():
            self._add(name)
        elif self.path[-2:] == ["meta", "unit"]:
            self.into.unit = text
        elif name in ("x", "y", "source", "target", "demandvalue"):
            self.fields[name] = text
        self.path.pop()
        self.text = []

    def _at_entry(self) -> bool:
        return self.path[-2:] in (["nodes", "node"], ["links", "link"], ["demands", "demand"])

    def _add(self, kind: str) -> None:
        fields, into = self.fields, self.into
        place = f"{kind} {quoted(fields['id'])}"
        ends, position = ["source", "target"], ["x", "y"] if "x" in fields or "y" in fields else []
        needed = {"node": position, "link": ends, "demand": [*ends, "demandvalue"]}[kind]
        if missing := [name for name in ("id", *needed) if not fields.get(name)]:
            raise into.fail(place, f"it has no {listed(missing)}. Add what is missing.")
        if kind == "node":
            into.add_node(place, fields["id"], [fields[name] for name in position])
        elif kind == "link":
            into.add_link(fields["id"], fields["source"], fields["target"])
        else:
            into.add_demand(place, fields["id"], fields["source"], fields["target"], fields["demandvalue"])


def _read_xml(text: str, into: _Collector) -> None:
    from defusedxml import DefusedXmlException
    from defusedxml.ElementTree import DefusedXMLParser, ParseError

    # The text is decoded already, so the encoding that it declares no longer applies.
    parser: Any = DefusedXMLParser(target=_XmlTarget(into), encoding="utf-8")
    try:
        parser.feed(text.encode("utf-8", "replace"))
        parser.close()
    except DefusedXmlException:
        raise InputError(f"{into.name} declares XML entities, which are not expanded. Remove its DOCTYPE.") from None
    except ParseError as error:
        raise InputError(f"{into.name} is not well-formed XML ({error}). Correct it, or copy it again.") from None
