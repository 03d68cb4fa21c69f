"""The figure for `analyze waveform`: each channel's samples, its spectrum and its envelope's, over the baseline's."""

import logging
import textwrap
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from hub.analysis.waveform import ChannelAnalysis, Measured, WaveformAnalysis
from hub.views.plots.figure import ACCENT, AMBER, GREY, INK, RED, drawing, one_legend
from shared.diagnosis.kept import Capture, envelope_trace, pack, spectrum_trace, trace_amplitudes
from shared.waveforms.envelope import DEFECTS, BearingOrders
from shared.waveforms.sensor_units import shown_unit
from shared.wire.waveforms import KeptBlock, Trace

log = logging.getLogger(__name__)

_MOST_CHANNELS = 8
_TURNS = 8  # that the samples are drawn for
_TITLE_WIDTH = 150


def plot_waveform(result: WaveformAnalysis, path: Path) -> None:
    channels = sorted(result.channels, key=lambda channel: not channel.report.findings)[:_MOST_CHANNELS]
    if len(channels) < len(result.channels):
        log.warning("only %d channels are drawn; choose others with --channel", _MOST_CHANNELS)
    with drawing(path, width=14, height=0.5 + 3.4 * len(channels)) as figure:
        for channel, part in zip(channels, figure.subfigures(len(channels), squeeze=False)[:, 0], strict=True):
            words = "; ".join(finding.evidence for finding in channel.report.findings) or "no finding"
            if not channel.report.diagnosed:
                words = "not diagnosed"
            part.suptitle(textwrap.fill(f"Channel {channel.report.name}: {words}", _TITLE_WIDTH), fontsize=11)
            has_envelope = bool(channel.block.signature and channel.block.signature.defects)
            axes = part.subplots(1, 2 + has_envelope, width_ratios=[2, 3, 3][: 2 + has_envelope])
            _draw_samples(axes[0], channel)
            _draw_spectra(axes[1:], channel)
        one_legend(figure)


def _draw_samples(axes: Axes, channel: ChannelAnalysis) -> None:
    for own, colour, label in ((channel.baseline, GREY, "baseline"), (channel.block, INK, "this block")):
        if own:
            per_turn = 60 * own.sampling.rate / own.levels.rpm if own.sampling.rate else 1
            wave = (own.samples - own.samples.mean())[: round(_TURNS * per_turn) if own.sampling.rate else None]
            layer = 3 if own is channel.baseline and np.ptp(own.samples) < np.ptp(channel.block.samples) / 3 else 2
            axes.plot(np.arange(len(wave)) / per_turn, wave, color=colour, linewidth=0.7, label=label, zorder=layer)
    across = "turns of the shaft" if channel.block.sampling.rate else "sample"
    axes.set(xlabel=across, ylabel=shown_unit(channel.report.unit or ""))


def _draw_spectra(axes: list[Axes], channel: ChannelAnalysis) -> None:
    block, healthy = _kept(channel.block), _kept(channel.baseline)
    if block is None:
        axes[0].text(0.5, 0.5, "no spectrum", ha="center", transform=axes[0].transAxes)
        return
    as_velocity = any(finding.fault not in DEFECTS for finding in channel.report.findings)
    _draw_trace(axes[0], spectrum_trace(block, healthy, as_velocity), "spectrum")
    axes[0].set_xticks(range(int(axes[0].get_xlim()[1]) + 1))
    if len(axes) > 1 and (bearing := channel.block.sampling.bearing):
        _draw_trace(axes[1], envelope_trace(block, healthy, orders=3.2 * max(bearing)), "envelope")
        _mark_defects(axes[1], bearing)


def _kept(own: Measured | None) -> KeptBlock | None:
    if own is None or own.sampling.uneven:
        return None
    samples = own.samples * (own.sampling.unit.factor if own.sampling.unit else 1)
    return pack("", Capture(time=0, tags=frozenset(), samples=samples, sampling=own.sampling), own.levels.rpm)


def _draw_trace(axes: Axes, trace: Trace, name: str) -> None:
    orders = np.arange(len(trace.lines)) * trace.span / len(trace.lines)
    if trace.healthy:
        axes.fill_between(orders, trace_amplitudes(trace, trace.healthy), color=GREY, alpha=0.6, linewidth=2)
    axes.plot(orders, trace_amplitudes(trace, trace.lines), color=INK, linewidth=0.9)
    label = f"{name}, {shown_unit(trace.unit)} peak" if trace.unit else name
    axes.set(xlabel="multiples of the shaft's speed", ylabel=label, xlim=(0, trace.span), ylim=(0, 1.08 * trace.top))


def _mark_defects(axes: Axes, bearing: BearingOrders) -> None:
    for name, order, colour, style in zip(DEFECTS, bearing, (RED, ACCENT, AMBER), ("--", ":", "-."), strict=True):
        for k in (1, 2, 3):
            axes.axvline(
                k * order, color=colour, linestyle=style, linewidth=0.9, zorder=0, label=name.replace("_", " ")
            )
