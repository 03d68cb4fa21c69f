"""Where readings come from. A new type is one module and one line here."""

from importlib import import_module

from edge_agent.sources.base import Source
from edge_agent.sources.file import FileSource
from shared.errors import SkidwatchError

# A type that is given as "module.Class" is imported only when a source uses it, and its library with it.
TYPES: dict[str, type[Source] | str] = {
    "file": FileSource,
    "modbus": "modbus.ModbusSource",
    "opcua": "opcua.OpcUaSource",
    "mqtt": "mqtt.MqttSource",
    "waveform": "waveforms.source.WaveformSource",
}


def source_type(name: str) -> type[Source]:
    """The class for one of `TYPES`."""
    found = TYPES[name]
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
