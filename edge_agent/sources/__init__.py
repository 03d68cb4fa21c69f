"""Where readings come from. A new type is one module and one line here."""

from collections.abc import Iterator, MutableMapping
from importlib import import_module

from edge_agent.sources.base import Source
from edge_agent.sources.file import FileSource
from shared.errors import SkidwatchError


class _Types(MutableMapping[str, type[Source]]):
    """A type given as "module.Class" is imported when it is first asked for, and its library with it."""

    def __init__(self, **types: type[Source] | str) -> None:
        self._types = types

    def __getitem__(self, name: str) -> type[Source]:
        found = self._types[name]
        if not isinstance(found, str):
            return found
        module, _, attribute = found.rpartition(".")
        try:
            loaded: type[Source] = getattr(import_module(f"{__name__}.{module}"), attribute)
        except ModuleNotFoundError as error:
            raise SkidwatchError(
                f"a source of type {name!r} needs the package {error.name}; run: pip install 'skidwatch[{name}]'"
            ) from None
        return loaded

    def __setitem__(self, name: str, source: type[Source]) -> None:
        self._types[name] = source

    def __delitem__(self, name: str) -> None:
        del self._types[name]

    def __contains__(self, name: object) -> bool:
        return name in self._types

    def __iter__(self) -> Iterator[str]:
        return iter(self._types)

    def __len__(self) -> int:
        return len(self._types)


TYPES = _Types(
    file=FileSource,
    modbus="modbus.ModbusSource",
    opcua="opcua.OpcUaSource",
    mqtt="mqtt.MqttSource",
    waveform="waveforms.source.WaveformSource",
)
