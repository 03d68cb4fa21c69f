"""Reading the fault-tree part of the Open-PSA Model Exchange Format.

For example, two of three compressor trains on a shared lube system, with invented figures:

    <opsa-mef><define-fault-tree name="export">
      <define-gate name="no-export">
        <or>
          <event name="lube"/>
          <atleast min="2"><event name="K-101"/><event name="K-102"/><event name="K-103"/></atleast>
        </or>
      </define-gate>
      <define-basic-event name="lube"><float value="0.002"/></define-basic-event>
      <define-CCF-group name="trains" model="beta-factor">
        <members><basic-event name="K-101"/><basic-event name="K-102"/><basic-event name="K-103"/></members>
        <distribution><exponential><float value="1e-4"/><system-mission-time/></exponential></distribution>
        <factor><float value="0.1"/></factor>
      </define-CCF-group>
    </define-fault-tree></opsa-mef>
"""

from pathlib import Path
from typing import cast

from hub.trees.common_causes import LEVEL_MODELS, CommonCause, Group, LevelCommonCause, LevelModel, first_level
from hub.trees.expressions import Operation
from hub.trees.tree import MAX_EVENTS, FaultTree, Gate, Kind, Leaf
from hub.trees.xml_elements import CONTAINERS, Element, parse
from hub.trees.xml_expressions import Expressions
from hub.trees.xml_names import Definition, Names, Scope
from shared.errors import SkidwatchError
from shared.text import some

MAX_BYTES = 10_000_000

_REFERENCES = "event", "gate", "basic-event", "house-event"
_EVENTS = "define-gate", "define-house-event", "define-basic-event", "define-CCF-group"


def read_open_psa(path: Path, top: str | None = None) -> FaultTree:
    """Read a fault tree from an Open-PSA file, with rates per hour. By default the top is the gate that none uses."""
    try:
        if path.stat().st_size > MAX_BYTES:
            raise SkidwatchError(f"larger than the limit of {MAX_BYTES // 10**6} MB")
        return _Model(parse(path.read_bytes())).tree(top)
    except SkidwatchError as error:
        raise SkidwatchError(f"{path}: {error}") from None


class _Model:
    def __init__(self, root: Element) -> None:
        self._gates: dict[str, Gate] = {}
        self._leaves: dict[str, Leaf] = {}
        self._groups: dict[str, Group] = {}
        self._houses: set[str] = set()
        self._events, parameters = Names(), Names()
        self._members: dict[Element, list[Definition]] = {}
        self._expressions = Expressions(parameters)
        definitions, waiting = [], [(root, Scope())]
        while waiting:
            element, scope = waiting.pop()
            if element.tag in CONTAINERS:
                element.check()
                inner = scope.inside(element)
                waiting += [(child, inner) for child in reversed(element.children)]
            elif element.tag == "define-parameter":
                parameters.add(element, scope)
            elif element.tag in _EVENTS:
                definitions.append(self._declare(element, scope))
            else:
                raise element.unsupported()
        for definition in definitions:
            self._define(definition)

    def tree(self, top: str | None) -> FaultTree:
        used = {name for gate in self._gates.values() for name in gate.inputs} | self._houses
        tops = [name for name in self._gates if name not in used]
        if not self._gates:
            raise SkidwatchError("it defines no gate")
        if top and top not in self._gates and (definition := self._events.at_path(top)):
            top = self._events.shown(definition)
        tree = FaultTree(top or (tops or list(self._gates))[0], self._gates, self._leaves, self._groups)
        if top is None and len(tops) > 1:
            raise SkidwatchError(f"it has several top gates, {some(tops)}; choose one with --top")
        return tree

    def _declare(self, element: Element, scope: Scope) -> Definition:
        element.check()
        definition = self._events.add(element, scope)
        if element.tag == "define-CCF-group":
            members = element.only("members")
            members.check(children=("basic-event", "event"))
            for member in members.children:
                member.check(children=())
            self._members[element] = [self._events.add(member, definition.scope) for member in members.children]
        return definition

    def _define(self, definition: Definition) -> None:
        element, scope, name = definition.element, definition.scope, self._events.shown(definition)
        if element.tag == "define-gate":
            self._formula(name, element.only(), scope)
        elif element.tag == "define-house-event":
            element.check(children=("constant",))
            self._houses.add(name)
            self._gates[name] = _constant(element.only()) if element.children else Gate("or", ())
        elif element.tag == "define-basic-event":
            self._leaves[name] = self._leaf(name, element.only(), scope)
        else:
            self._group(name, element, scope)

    def _formula(self, name: str, formula: Element, scope: Scope) -> None:
        """Nested formulas become gates of their own."""
        waiting, nested = [(name, formula)], 0
        while waiting:
            if len(self._gates) > MAX_EVENTS:
                raise formula.error(f"the tree has over {MAX_EVENTS:,} gates and events, which is the limit")
            own, element = waiting.pop()
            if element.tag in _REFERENCES:
                self._gates[own] = Gate("or", (self._input(name, element, scope),))
            elif element.tag == "constant":
                self._gates[own] = _constant(element)
            elif element.tag in ("and", "or", "atleast", "not", "xor", "nand", "nor"):
                element.check()
                if not element.children:
                    raise element.error(f"<{element.tag}> in gate {name!r} has no inputs")
                if negated := element.tag in ("nand", "nor"):
                    element.children = [Element(element.tag[1:], {}, element.line, element.children)]
                inputs = []
                for child in element.children:
                    if child.tag in _REFERENCES:
                        inputs.append(self._input(name, child, scope))
                    else:
                        nested += 1
                        inputs.append(f"{name} ({nested})")
                        waiting.append((inputs[-1], child))
                k = int(text) if element.tag == "atleast" and (text := element.get("min")[:9]).isdecimal() else 0
                self._gates[own] = Gate(cast(Kind, "not" if negated else element.tag), tuple(inputs), k)
            else:
                raise element.unsupported()

    def _input(self, gate: str, reference: Element, scope: Scope) -> str:
        reference.check(children=())
        definition = self._events.find(reference, scope)
        if definition is None:
            raise reference.error(f"gate {gate!r} uses {reference.get('name')!r}, which is not defined")
        return self._events.shown(definition)

    def _leaf(self, name: str, element: Element, scope: Scope) -> Leaf:
        value = self._expressions.share(element, scope, f"the probability of {name!r}")
        if isinstance(value, float) and not 0 <= value <= 1:
            raise element.error(f"event {name!r} has a probability of {value:g}; it must be from 0 to 1")
        return Leaf.of(value)

    def _group(self, name: str, element: Element, scope: Scope) -> None:
        element.check(children=("members", "distribution", "factors", "factor"))
        model = element.get("model")
        if model not in ("beta-factor", *LEVEL_MODELS):
            known = ", ".join(LEVEL_MODELS)
            raise element.error(f"the common-cause model {model!r} is not supported; use beta-factor, {known}")
        members = tuple(map(self._events.shown, self._members[element]))
        distribution = element.only("distribution")
        distribution.check()
        self._leaves |= dict.fromkeys(members, self._leaf(name, distribution.only(), scope))
        factors = self._factors(element, scope, first=first_level(model))
        group: Group
        if model == "beta-factor":
            if list(factors) not in ([2], [len(members)]):
                raise element.error(f"the beta-factor group {name!r} takes one factor, of level {len(members)}")
            group = CommonCause(members, *factors.values())
        else:
            levels = range(first_level(model), first_level(model) + len(factors))
            if missing := [level for level in levels if level not in factors]:
                raise element.error(f"the {model} group {name!r} has no factor of level {missing[0]}")
            group = LevelCommonCause(members, cast(LevelModel, model), tuple(factors[level] for level in levels))
        try:
            group.check(name)
        except SkidwatchError as error:
            raise element.error(str(error)) from None
        self._groups[name] = group

    def _factors(self, group: Element, scope: Scope, first: int) -> dict[int, float]:
        """By level. A factor that states none follows the one before."""
        listed = []
        for child in group.children:
            if child.tag == "factors":
                child.check(children=("factor",))
                listed += child.children
            elif child.tag == "factor":
                listed.append(child)
        factors: dict[int, float] = {}
        level = first - 1
        for factor in listed:
            factor.check()
            text = factor.attributes.get("level", str(level + 1)).strip()
            if not text.isdecimal() or len(text) > 9:
                raise factor.error(f"a factor's level is a number of members, not {text!r}")
            level = int(text)
            if level in factors:
                raise factor.error(f"there are two factors of level {level}")
            value = self._expressions.share(factor.only(), scope, "a common-cause factor")
            if isinstance(value, Operation):
                raise factor.error("a common-cause factor cannot depend on the mission time")
            factors[level] = value
        return factors


def _constant(element: Element) -> Gate:
    element.check(children=())
    if (value := element.get("value")) not in ("true", "false"):
        raise element.error(f"a constant is true or false, not {value!r}")
    return Gate("and" if value == "true" else "or", ())
