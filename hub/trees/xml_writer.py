"""Writing a tree as Open-PSA XML, in the plain forms that every reader takes."""

import re
from collections.abc import Sequence
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from hub.trees.common_causes import CommonCause, Group
from hub.trees.expressions import Expression, Operation
from hub.trees.tree import FaultTree, Gate
from shared.text import printable


def open_psa_xml(tree: FaultTree) -> bytes:
    """Names that the format does not allow are changed, and kept as labels. Values are in hours and per hour."""
    return _Writer(tree).text()


class _Writer:
    def __init__(self, tree: FaultTree) -> None:
        self._tree, self._taken = tree, set[str]()
        self._gates = list(tree.bottom_up(tree.top))[::-1]
        used = {name for gate in self._gates for name in tree.gates[gate].inputs}
        self._groups = {name: group for name, group in tree.common_causes.items() if used & set(group.members)}
        grouped = [member for group in self._groups.values() for member in group.members]
        self._leaves = [name for name in tree.leaves if name in used and name not in grouped]
        self._names = {name: self._identifier(name) for name in (*self._gates, *self._leaves, *grouped, *self._groups)}

    def text(self) -> bytes:
        root = Element("opsa-mef")
        body, leaves = SubElement(root, "define-fault-tree", name=self._identifier("tree")), self._tree.leaves
        for name in self._gates:
            self._gate(body, self._define(body, "define-gate", name), self._tree.gates[name])
        for name in self._leaves:
            _expression(self._define(body, "define-basic-event", name), leaves[name].expression())
        for name, group in self._groups.items():
            element = self._define(body, "define-CCF-group", name)
            element.set("model", "beta-factor" if isinstance(group, CommonCause) else group.model)
            SubElement(element, "members").extend(self._references(group.members))
            _expression(SubElement(element, "distribution"), leaves[group.members[0]].expression())
            _factors(element, group)
        indent(root)
        return bytes(tostring(root, "utf-8", xml_declaration=True)) + b"\n"

    def _identifier(self, name: str) -> str:
        stem = re.sub(r"[^A-Za-z0-9_-]+|-{2,}", "_", name).strip("_-")
        found = stem = stem if stem[:1].isalpha() else f"e{stem}"
        while found.casefold() in self._taken:
            found = f"{stem}_{len(self._taken)}" if found == stem else f"{found}_"
        self._taken.add(found.casefold())
        return found

    def _define(self, parent: Element, tag: str, name: str) -> Element:
        element = SubElement(parent, tag, name=self._names[name])
        if name != self._names[name]:
            SubElement(element, "label").text = printable(name)
        return element

    def _references(self, names: Sequence[str]) -> list[Element]:
        return [Element("gate" if own in self._tree.gates else "basic-event", name=self._names[own]) for own in names]

    def _gate(self, body: Element, element: Element, gate: Gate) -> None:
        inputs, kind = self._references(list(dict.fromkeys(gate.inputs))), str(gate.kind)
        if kind == "atleast" and gate.k in (1, len(inputs)):
            kind = "or" if gate.k == 1 else "and"
        while kind == "xor" and len(inputs) > 2:  # other readers take two inputs only
            name = self._identifier(f"{element.get('name')}_part")
            SubElement(SubElement(body, "define-gate", name=name), "xor").extend([inputs.pop(), inputs.pop()])
            inputs.append(Element("gate", name=name))
        if not inputs:
            name = self._identifier(f"{element.get('name')}_house")
            SubElement(SubElement(body, "define-house-event", name=name), "constant", value=str(kind == "and").lower())
            inputs = [Element("house-event", name=name)]
        if len(inputs) > 1 or kind == "not":
            element = SubElement(element, kind, {"min": str(gate.k)} if kind == "atleast" else {})
        element.extend(inputs)


def _factors(parent: Element, group: Group) -> None:
    if isinstance(group, CommonCause):
        _expression(SubElement(parent, "factor", level=str(len(group.members))), group.beta)
        return
    factors = SubElement(parent, "factors")
    for level, factor in zip(group.levels, group.factors, strict=True):
        _expression(SubElement(factors, "factor", level=str(level)), factor)


def _expression(parent: Element, expression: Expression) -> None:
    if not isinstance(expression, Operation):
        SubElement(parent, "float", value=repr(float(expression)))
        return
    element = SubElement(parent, expression.tag)
    for argument in expression.arguments:
        _expression(element, argument)
