"""An Open-PSA file as elements that know their lines."""

from collections.abc import Collection
from dataclasses import dataclass, field
from xml.parsers import expat

from shared.errors import SkidwatchError

CONTAINERS = "opsa-mef", "define-fault-tree", "define-component", "model-data"

_REMARKS = "label", "attributes"
_REMARK_ATTRIBUTES = "name", "id", "label", "description", "comment", "version", "author", "date", "xmlns"
_ATTRIBUTES = {
    "define-fault-tree": ("role",),
    "define-component": ("role",),
    "define-gate": ("role",),
    "define-basic-event": ("role",),
    "define-house-event": ("role",),
    "define-parameter": ("role", "unit"),
    "define-CCF-group": ("role", "model"),
    "factor": ("level",),
    "event": ("type",),
    "atleast": ("min",),
    "constant": ("value",),
    "bool": ("value",),
    "int": ("value", "unit"),
    "float": ("value", "unit"),
    "parameter": ("unit",),
    "system-mission-time": ("unit",),
}


@dataclass(eq=False)
class Element:
    tag: str
    attributes: dict[str, str]
    line: int
    children: list["Element"] = field(default_factory=list)
    text: str = ""  # the first that it holds

    def error(self, what: str) -> SkidwatchError:
        return SkidwatchError(f"line {self.line}: {what}")

    def unsupported(self) -> SkidwatchError:
        return self.error(f"<{self.tag}> is not supported here")

    def get(self, attribute: str) -> str:
        if not (value := self.attributes.get(attribute, "").strip()):
            raise self.error(f"<{self.tag}> needs a {attribute}")
        return value

    def only(self, tag: str | None = None) -> "Element":
        found = [child for child in self.children if tag in (None, child.tag)]
        if len(found) != 1:
            name = f" {self.attributes['name']!r}" if "name" in self.attributes else ""
            raise self.error(
                f"<{self.tag}>{name} needs one {f'<{tag}>' if tag else 'value or formula'}, not {len(found)}"
            )
        return found[0]

    def check(self, children: Collection[str] | None = None) -> None:
        """Refuse what reading it would pass over: an unknown attribute, text, or a child that is not one of these."""
        known = *_REMARK_ATTRIBUTES, *_ATTRIBUTES.get(self.tag, ())
        for name in self.attributes:
            if name not in known and not name.startswith(("xmlns:", "xsi:", "xml:")):
                raise self.error(
                    f"the attribute {name!r} of <{self.tag}> is not supported; remove it if it is a remark"
                )
        if self.text and self.tag not in CONTAINERS:
            raise self.error(f"<{self.tag}> holds the text {self.text[:40]!r}; put a remark in a <label>")
        for child in self.children:
            if children is not None and child.tag not in children:
                raise child.unsupported()


def parse(data: bytes) -> Element:
    """The root, without labels and the lists of attributes, which only document a model."""
    parser, stack = expat.ParserCreate(), [Element("", {}, 0)]

    def start(tag: str, attributes: dict[str, str]) -> None:
        element = Element(tag, attributes, parser.CurrentLineNumber)
        if tag not in _REMARKS:
            stack[-1].children.append(element)
        stack.append(element)

    def text(content: str) -> None:
        stack[-1].text = stack[-1].text or content.strip()

    def entity(name: str, *_: object) -> None:
        raise SkidwatchError(f"line {parser.CurrentLineNumber}: XML entities, such as {name!r}, are not expanded")

    parser.StartElementHandler, parser.EndElementHandler = start, lambda _: stack.pop()
    parser.CharacterDataHandler = text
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
