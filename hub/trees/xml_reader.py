"""Reading the fault-tree part of the Open-PSA Model Exchange Format."""

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import cast
from xml.parsers import expat

from hub.trees.tree import MAX_EVENTS, CommonCause, FaultTree, Gate, Kind, Leaf
from shared.errors import SkidwatchError
from shared.text import some

MAX_BYTES = 10_000_000

_CONTAINERS = "opsa-mef", "define-fault-tree", "model-data"
_REMARKS = "label", "attributes"
_REFERENCES = "event", "gate", "basic-event", "house-event"
_UNITS = None, "hours", "hours-1", "float", "int", "bool", "demands"


@dataclass
class _Element:
    tag: str
    attributes: dict[str, str]
    line: int
    children: list["_Element"] = field(default_factory=list)

    def error(self, what: str) -> SkidwatchError:
        return SkidwatchError(f"line {self.line}: {what}")

    def unsupported(self) -> SkidwatchError:
        return self.error(f"<{self.tag}> is not supported here")

    def get(self, attribute: str) -> str:
        if not (value := self.attributes.get(attribute, "").strip()):
            raise self.error(f"<{self.tag}> needs a {attribute}")
        return value

    def only(self, tag: str | None = None) -> "_Element":
        found = [child for child in self.children if tag in (None, child.tag)]
        if len(found) != 1:
            name = f" {self.attributes['name']!r}" if "name" in self.attributes else ""
            raise self.error(
                f"<{self.tag}>{name} needs one {f'<{tag}>' if tag else 'value or formula'}, not {len(found)}"
            )
        return found[0]


def read_open_psa(path: Path, top: str | None = None) -> FaultTree:
    """Read a fault tree from an Open-PSA file, with rates per hour. By default the top is the gate that none uses."""
    try:
        if path.stat().st_size > MAX_BYTES:
            raise SkidwatchError(f"larger than the limit of {MAX_BYTES // 10**6} MB")
        return _Model(_parse(path.read_bytes())).tree(top)
    except SkidwatchError as error:
        raise SkidwatchError(f"{path}: {error}") from None


def _parse(data: bytes) -> _Element:
    parser, stack = expat.ParserCreate(), [_Element("", {}, 0)]

    def start(tag: str, attributes: dict[str, str]) -> None:
        element = _Element(tag, attributes, parser.CurrentLineNumber)
        if tag not in _REMARKS:
            stack[-1].children.append(element)
        stack.append(element)

    def entity(name: str, *_: object) -> None:
        raise SkidwatchError(f"line {parser.CurrentLineNumber}: XML entities, such as {name!r}, are not expanded")

    parser.StartElementHandler, parser.EndElementHandler = start, lambda _: stack.pop()
    parser.EntityDeclHandler = parser.SkippedEntityHandler = entity
    try:
        parser.Parse(data, True)
    except SkidwatchError:
        raise
    except (expat.ExpatError, ValueError, LookupError) as error:
        raise SkidwatchError(f"this is not well-formed XML: {error}") from None
    roots = stack[0].children
    if not roots or roots[0].tag != "opsa-mef":
        raise SkidwatchError("this is not Open-PSA XML, whose root is <opsa-mef>")
    return roots[0]


class _Model:
    def __init__(self, root: _Element) -> None:
        self._gates: dict[str, Gate] = {}
        self._leaves: dict[str, Leaf] = {}
        self._groups: dict[str, CommonCause] = {}
        self._parameters: dict[str, _Element] = {}
        self._lines: dict[str, int] = {}
        self._houses: set[str] = set()
        definitions, waiting = [], [root]
        while waiting:
            element = waiting.pop()
            if element.tag in _CONTAINERS:
                waiting += reversed(element.children)
            elif element.tag == "define-parameter":
                if self._parameters.setdefault(element.get("name"), element) is not element:
                    raise element.error(f"parameter {element.get('name')!r} is defined twice")
            else:
                definitions.append(element)
        for element in definitions:
            self._define(element)

    def tree(self, top: str | None) -> FaultTree:
        used = {name for gate in self._gates.values() for name in gate.inputs} | self._houses
        tops = [name for name in self._gates if name not in used]
        if not self._gates:
            raise SkidwatchError("it defines no gate")
        tree = FaultTree(top or (tops or list(self._gates))[0], self._gates, self._leaves, self._groups)
        if top is None and len(tops) > 1:
            raise SkidwatchError(f"it has several top gates, {some(tops)}; choose one with --top")
        return tree

    def _name(self, element: _Element) -> str:
        name = element.get("name")
        if name in self._lines:
            raise element.error(f"{name!r} is already defined on line {self._lines[name]}")
        self._lines[name] = element.line
        return name

    def _define(self, element: _Element) -> None:
        if element.tag == "define-gate":
            self._formula(self._name(element), element.only())
        elif element.tag == "define-house-event":
            self._houses.add(name := self._name(element))
            self._formula(
                name, element.only("constant") if element.children else _Element("constant", {"value": "false"}, 0)
            )
        elif element.tag == "define-basic-event":
            self._leaves[self._name(element)] = self._leaf(element.only())
        elif element.tag == "define-CCF-group":
            if (model := element.get("model")) != "beta-factor":
                raise element.error(f"the common-cause model {model!r} is not supported; beta-factor is")
            factors = element.only("factors") if any(c.tag == "factors" for c in element.children) else element
            members = tuple(map(self._name, element.only("members").children))
            self._leaves |= dict.fromkeys(members, self._leaf(element.only("distribution").only()))
            self._groups[self._name(element)] = CommonCause(members, self._number(factors.only("factor").only()))
        else:
            raise element.unsupported()

    def _formula(self, name: str, formula: _Element) -> None:
        """Nested formulas become gates of their own."""
        waiting, nested = [(name, formula)], 0
        while waiting and len(self._gates) <= MAX_EVENTS:
            own, element = waiting.pop()
            if element.tag in _REFERENCES:
                self._gates[own] = Gate("or", (element.get("name"),))
            elif element.tag == "constant":
                if (value := element.get("value")) not in ("true", "false"):
                    raise element.error(f"a constant is true or false, not {value!r}")
                self._gates[own] = Gate("and" if value == "true" else "or", ())
            elif element.tag in ("and", "or", "atleast", "not", "xor", "nand", "nor"):
                if not element.children:
                    raise element.error(f"<{element.tag}> in gate {name!r} has no inputs")
                if negated := element.tag in ("nand", "nor"):
                    element.children = [_Element(element.tag[1:], {}, element.line, element.children)]
                inputs = []
                for child in element.children:
                    if child.tag in _REFERENCES:
                        inputs.append(child.get("name"))
                    else:
                        nested += 1
                        inputs.append(f"{name} ({nested})")
                        waiting.append((inputs[-1], child))
                k = int(text) if element.tag == "atleast" and (text := element.get("min")[:9]).isdecimal() else 0
                self._gates[own] = Gate(cast(Kind, "not" if negated else element.tag), tuple(inputs), k)
            else:
                raise element.unsupported()

    def _resolved(self, element: _Element) -> _Element:
        seen = set()
        while element.tag == "parameter":
            if (name := element.get("name")) in seen or name not in self._parameters:
                raise element.error(f"parameter {name!r} is {'defined by itself' if name in seen else 'not defined'}")
            seen.add(name)
            for own in (element, self._parameters[name]):
                if own.attributes.get("unit") not in _UNITS:
                    raise own.error(f"the unit {own.get('unit')!r} is not supported; give hours and rates per hour")
            element = self._parameters[name].only()
        return element

    def _leaf(self, element: _Element) -> Leaf:
        element = self._resolved(element)
        if element.tag != "exponential":
            return Leaf(self._number(element))
        if len(element.children) != 2:
            raise element.error("<exponential> takes a rate and a time")
        rate, time = self._number(element.children[0]), self._resolved(element.children[1])
        if time.tag == "system-mission-time":
            return Leaf(rate=rate)
        if min(rate, hours := self._number(time)) < 0:
            raise element.error("<exponential> has a negative rate or time")
        return Leaf(-math.expm1(-rate * hours))

    def _number(self, element: _Element) -> float:
        element = self._resolved(element)
        if element.tag not in ("float", "int"):
            raise element.unsupported()
        text = element.get("value")
        try:
            return float(text)
        except ValueError:
            raise element.error(f"{text!r} is not a number") from None
