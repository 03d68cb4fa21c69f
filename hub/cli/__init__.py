"""`skidwatch-hub`: a thin layer over the hub's packages. A new command is one line here."""

from importlib import import_module
from typing import Any, NamedTuple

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


class _Command(NamedTuple):
    place: str | None  # its module and function; None for a group of this file
    summary: str


# By task, as the help lists them. The words stand here, so that the help loads no command.
_TASKS = {
    "Get started": {
        "demo": _Command("demo:demo", "Run the whole loop on a simulated plant."),
        "import": _Command(None, "Load readings, work orders, a register or handbook rates."),
        "analyze": _Command(None, "Analyse one file, with no store."),
    },
    "See what needs work": {
        "status": _Command("fleet:status", "Rank the fleet by urgency, or show one asset."),
        "alarms": _Command("alarms:alarms", "List, acknowledge, shelve and close alarms."),
        "report": _Command("report:report", "Write the report, one HTML file."),
        "export": _Command("fleet:export", "Write the ranking or another table as CSV or xlsx."),
        "raw": _Command("raw:raw", "Fetch a gateway's raw rows from around an alarm."),
    },
    "Plan the work": {
        "plan": _Command("plan:plan", "Scope a shutdown, with its spares."),
        "bad-actors": _Command("plan:actors", "List the machines that cost most."),
        "fault-tree": _Command("fault_trees:fleet_tree", "Show which items and modes the failures come from."),
        "replacement-age": _Command("fleet:replacement_age", "Find the age at which replacing costs least."),
    },
    "Keep the history right": {
        "review": _Command("review:review", "Show what the hub made of each trip, stop and order."),
        "record": _Command("record:record", "Enter or correct a failure, a repair or other work."),
        "relearn": _Command("normal:relearn", "Accept a lasting change as an asset's new normal."),
        "rename": _Command("names:rename", "Keep an asset's history under a new name."),
        "retire": _Command("names:retire", "Stop ranking an asset."),
        "forget": _Command("fleet:forget", "Delete an asset's data."),
    },
    "Fit and test the models": {
        "fit": _Command("parameters:fit", "Refit every class that has enough data."),
        "push": _Command("parameters:push", "Sign and release the latest fit."),
        "rollback": _Command("parameters:rollback", "Release earlier parameters again."),
        "versions": _Command("parameters:versions", "List the releases, and which gateway runs which."),
        "replay": _Command("replay:replay", "Show what would have been said on each past Monday."),
        "backtest": _Command("backtest:backtest", "Score every forecasting method on held-out units."),
    },
    "Connect gateways": {
        "serve": _Command("link:serve", "Store what gateways send, and give them parameters."),
        "enroll": _Command("access:enroll", "Write what a new gateway needs."),
        "limits": _Command("limits:limits", "Show every limit, and where it came from."),
        "configure": _Command("limits:configure", "Release new limits and settings to a gateway."),
        "carry": _Command("carry:carry", "Exchange data by file, where a link is out."),
    },
    "Look after the hub": {
        "backup": _Command("backup:backup", "Copy the store into one checked file."),
        "roll-up": _Command("roll_up:roll_up", "Merge old summaries that no fit needs."),
        "setup-broker": _Command("access:setup_broker", "Make credentials and Mosquitto's files."),
        "revoke": _Command("access:revoke", "Shut a gateway out."),
        "rotate-key": _Command("rotation:rotate_key", "Replace the signing key."),
    },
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


@click.group(
    cls=_Lazy,
    places={name: own.place for task in _TASKS.values() for name, own in task.items() if own.place},
    tasks={heading: {name: own.summary for name, own in task.items()} for heading, task in _TASKS.items()},
    epilog="Each command's --help has its options and an example.",
)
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
