"""An alarm's spectrum, drawn over the healthy one."""

from dataclasses import dataclass

from markupsafe import Markup

from hub.views.report.chart import LARGE, Chart, Point, number_ticks
from hub.views.report.words import amount, unit
from shared.diagnosis.kept import trace_amplitudes
from shared.wire.records import Spectra
from shared.wire.waveforms import Trace


@dataclass(frozen=True)
class SpectraFigure:
    record: Spectra
    charts: list[Markup]


def spectra_figure(record: Spectra | None) -> SpectraFigure | None:
    traces = [trace for trace in record.traces if trace.lines] if record else []
    return SpectraFigure(record, [_chart(trace, record) for trace in traces]) if record and traces else None


def _chart(trace: Trace, record: Spectra) -> Markup:
    name, top = "Envelope spectrum" if trace.is_envelope else "Spectrum", 1.1 * trace.top
    across = "Frequency, in multiples of the shaft's speed" if record.rpm else "Frequency, Hz"
    chart = Chart((0, trace.span), (0, top), LARGE, x_title=across)
    ticks = number_ticks(0, trace.span, 14, lambda place: amount(place) + ("×" if record.rpm else ""))
    title = f"{name}, {unit(trace.unit)} peak" if trace.unit else name
    chart.axes(ticks, number_ticks(0, top, 5, lambda level: amount(level, 6)), title)
    if healthy := _points(trace, trace.healthy):
        chart.areas([[(0, 0), *healthy, (healthy[-1][0], 0)]], "healthy", name="healthy")
    chart.lines([_points(trace, trace.lines)], "alarming", name="at the alarm")
    chart.read_out(unit(trace.unit), x_unit="×" if record.rpm else "Hz")
    return chart.svg(f"{name} of {record.channel} at the alarm" + (", over the healthy one" if healthy else ""))


def _points(trace: Trace, lines: bytes) -> list[Point]:
    return [(i * trace.span / len(lines), level) for i, level in enumerate(trace_amplitudes(trace, lines).tolist())]
