"""`skidwatch-hub`: a thin layer over the hub's packages. A new command is one line here."""

from importlib import import_module
from typing import Any

import click

from shared import __version__
from shared.runtime.cli import Commands


class _Lazy(Commands):
    """Imports a command's module only when it is called, so that `status` does not wait for scikit-learn."""

    def __init__(self, *arguments: Any, places: dict[str, str], **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._places = places

    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted([*self.commands, *self._places])

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name in self._places:
            module, _, name = self._places.pop(cmd_name).partition(":")
            self.add_command(getattr(import_module(f"hub.cli.{module}"), name), cmd_name)
        elif cmd_name not in self.commands:
            for other in list(self._places):  # click suggests the nearest of those that it has
                self.get_command(ctx, other)
        return self.commands.get(cmd_name)


_FLEET = {
    "alarms": "alarms:alarms",
    "backtest": "backtest:backtest",
    "backup": "backup:backup",
    "bad-actors": "plan:actors",
    "carry": "carry:carry",
    "configure": "limits:configure",
    "demo": "demo:demo",
    "enroll": "access:enroll",
    "export": "fleet:export",
    "fault-tree": "fault_trees:fleet_tree",
    "fit": "parameters:fit",
    "forget": "fleet:forget",
    "limits": "limits:limits",
    "plan": "plan:plan",
    "push": "parameters:push",
    "raw": "raw:raw",
    "record": "record:record",
    "relearn": "normal:relearn",
    "rename": "names:rename",
    "replacement-age": "fleet:replacement_age",
    "replay": "replay:replay",
    "report": "report:report",
    "retire": "names:retire",
    "review": "review:review",
    "revoke": "access:revoke",
    "roll-up": "roll_up:roll_up",
    "rollback": "parameters:rollback",
    "rotate-key": "rotation:rotate_key",
    "serve": "link:serve",
    "setup-broker": "access:setup_broker",
    "status": "fleet:status",
    "versions": "parameters:versions",
}
_IMPORTS = {
    "assets": "import_records:assets",
    "events": "import_records:events",
    "rates": "fault_trees:rates",
    "readings": "importing:readings",
}
_ANALYSES = {
    "change": "normal:change",
    "choke": "analyze_wear:choke",
    "competing-risk": "analyze_efficiency:competing_risk",
    "cox": "analyze_cox:cox",
    "efficiency": "analyze_efficiency:efficiency",
    "fault-tree": "fault_trees:file_tree",
    "gamma": "analyze_wear:gamma",
    "life": "analyze_life:life",
    "markov": "analyze_vibration:markov",
    "trend": "analyze_vibration:trend",
    "waveform": "analyze_waveform:waveform",
}


@click.group(cls=_Lazy, places=_FLEET)
@click.version_option(__version__)
def commands() -> None:
    """Which machine needs work, by when, and how sure are we?"""


@commands.group("import", cls=_Lazy, places=_IMPORTS)
def import_() -> None:
    """Load what a team already has into the store.

    Example: skidwatch-hub import readings k101.csv --asset K-101 --time timestamp --value VT-101X --rpm 3600
    """


@commands.group(cls=_Lazy, places=_ANALYSES)
def analyze() -> None:
    """Analyse one file, with no store. Numeric times keep their unit; timestamps give hours.

    Example: skidwatch-hub analyze trend k101.csv --time timestamp --value shaft_um --rpm 3600
    """
