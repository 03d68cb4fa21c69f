"""A whole machine's simulated readings through its monitor, with settings as a TOML table gives them."""

import tomllib

import numpy as np

from shared.asset_tables import read_asset
from shared.indicators.asset import AssetMonitor
from shared.indicators.monitor import Readings, Tuning
from shared.parameters import Models
from shared.risk import Age
from shared.status.condition import Evidence
from shared.wire.records import Alarm, Summary
from tests.support.site import T0

SHAFT = 'rpm = 3600\nchannels.x = { tag = "x", unit = "um" }\n'
SPEED = 'channels.speed = { tag = "speed", unit = "rpm" }\n'
SWITCH = 'channels.on = { tag = "on", role = "running" }\n'
BEARING = 'channels.bearing = { tag = "bearing", unit = "degC", alarm = 95, limit = 110 }\n'
LUBE = 'channels.lube = { tag = "lube", unit = "barg", low_alarm = 1.4, low_limit = 1.0 }\n'
THRUST = (
    'channels.thrust = { tag = "thrust", unit = "um", alarm = 380, limit = 500, low_alarm = -380, low_limit = -500 }\n'
)


def settings_of(text, kind="compressor"):
    return read_asset("K", tomllib.loads(f'kind = "{kind}"\n{text}'))


class Machine:
    """Each `run` is a start of the gateway: the monitor is made anew from what it saved."""

    def __init__(self, text, step=3600, kind="compressor", forecasts=False):
        self.text, self.step, self.kind, self.forecasts = text, step, kind, forecasts
        self.rows, self.records, self.saved, self.archive = 0, [], None, b""

    def run(self, text=None, **columns):
        """A column is a list, or one value for every row."""
        self.text = text or self.text
        settings = settings_of(self.text, self.kind)
        monitor = self.monitor = AssetMonitor("K", settings, 3600, self.saved, list)
        monitor.restore(self.archive)
        monitor.spare_forecasts(-np.inf if self.forecasts else np.inf)
        self.records += monitor.use(Tuning())
        if columns:
            arrays = np.broadcast_arrays(*(np.array(column, float) for column in columns.values()))
            count = len(arrays[0])
            times, self.rows = T0 + self.step * np.arange(self.rows, self.rows + count, dtype=float), self.rows + count
            every = np.ones(count, bool)
            readings = {name: Readings(a.copy(), every, ~every) for name, a in zip(columns, arrays, strict=True)}
            self.records += monitor.feed(times, readings) + monitor.flush(np.inf)
        self.saved, self.archive = monitor.save(), monitor.archive()
        return self

    @property
    def summaries(self):
        return list({r.start: r for r in self.records if isinstance(r, Summary)}.values())

    @property
    def raised(self):
        return [r.kind for r in self.records if isinstance(r, Alarm) and r.active]

    @property
    def open(self):
        latest = {r.kind: r for r in self.records if isinstance(r, Alarm)}
        return {kind: alarm.text for kind, alarm in latest.items() if alarm.active}

    def evidence(self, models=None):
        outlook = self.monitor.outlook()
        return Evidence(
            asset=self.monitor.describe(0),
            outlook=outlook,
            alarms=[],
            efficiency=None,
            models=models or Models(),
            age=Age(0, is_known=False),
            version=0,
            start=outlook.time,
        )

    @property
    def status(self):
        return self.evidence().condition()

    def indicator(self, name):
        return next(own for own in self.status.indicators if own.name == name)
