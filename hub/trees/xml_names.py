"""Open-PSA's names: public, private to a fault tree or component, and reached by a dotted path."""

from collections import defaultdict
from dataclasses import dataclass

from hub.trees.xml_elements import Element
from shared.text import some

_MAX_NESTING = 50


@dataclass(frozen=True)
class Scope:
    containers: tuple[str, ...] = ()
    private: bool = False

    def with_role_of(self, element: Element) -> "Scope":
        role = element.attributes.get("role")
        if role not in (None, "public", "private"):
            raise element.error(f"a role is public or private, not {role!r}")
        return self if role is None else Scope(self.containers, private=role == "private")

    def inside(self, container: Element) -> "Scope":
        if "name" not in container.attributes or container.tag in ("opsa-mef", "model-data"):
            return self
        if len(self.containers) == _MAX_NESTING:
            raise container.error(f"components are nested over {_MAX_NESTING} deep, which is the limit")
        return Scope((*self.containers, container.get("name")), self.with_role_of(container).private)


@dataclass(frozen=True)
class Definition:
    element: Element
    scope: Scope

    @property
    def name(self) -> str:
        return self.element.get("name")

    @property
    def path(self) -> str:
        return ".".join((*self.scope.containers, self.name))

    @property
    def is_public(self) -> bool:
        return not self.scope.private or not self.scope.containers


class Names:
    """The definitions of one name space: events, or parameters."""

    def __init__(self) -> None:
        self._by_path: dict[str, Definition] = {}
        self._public: dict[str, Definition] = {}
        self._by_name: defaultdict[str, list[Definition]] = defaultdict(list)

    def add(self, element: Element, scope: Scope) -> Definition:
        new = Definition(element, scope.with_role_of(element))
        first = self._by_path.setdefault(new.path, new)
        if first is new and new.is_public:
            first = self._public.setdefault(new.name, new)
        if first is not new:
            raise element.error(f"{new.name!r} is already defined on line {first.element.line}")
        self._by_name[new.name].append(new)
        return new

    def shown(self, definition: Definition) -> str:
        """Its name in the results: the full path only if it is private and shares its name."""
        if definition.is_public or len(self._by_name[definition.name]) == 1:
            return definition.name
        return definition.path

    def at_path(self, path: str) -> Definition | None:
        return self._by_path.get(path)

    def find(self, reference: Element, scope: Scope) -> Definition | None:
        """The container's own comes first, then a public one or a full path, then that of a container further out."""
        name = reference.get("name")
        paths = [".".join((*scope.containers[:depth], name)) for depth in range(len(scope.containers), -1, -1)]
        places = [self._by_path.get(paths[0]), self._public.get(name), self._by_path.get(name)]
        places += [self._by_path.get(path) for path in paths[1:]]
        found = [own for own in places if own]
        if not found:
            found = self._by_name.get(name, [])
            if len(found) > 1:
                raise reference.error(f"{name!r} is private; name one of {some([own.path for own in found])}")
        kind = reference.attributes.get("type", reference.tag)
        of_that_kind = [own for own in found if own.element.tag.removeprefix("define-") == kind]
        return next(iter(of_that_kind or found), None)
