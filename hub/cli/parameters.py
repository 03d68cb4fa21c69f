"""Commands that fit and release parameters."""

import time

import click

from hub.cli.options import EFFICIENCY, LOSS, fold_progress, power_option, progress_bar, with_store
from hub.cli.workers import with_workers
from hub.fitting.class_fit import FitOptions
from hub.fitting.efficiency import set_efficiency_limit
from hub.fitting.fleet import fit_fleet
from hub.ranking.forecasts import refresh_forecasts
from hub.records.members import classes
from hub.releases import publishing as releases
from hub.releases.versions import version_status
from hub.store.hub import HubStore
from hub.views.terminal.fits import show_fleet_fit
from hub.views.terminal.gateways import show_gateways
from hub.views.terminal.releases import show_fits_behind, show_releases
from shared.parameters import Document, EfficiencyLimit
from shared.runtime.cli import json_option, print_json, say
from shared.text import count
from shared.vibration.forecaster import METHODS


@click.command()
@with_store
@power_option
@click.option(
    "--method", type=click.Choice(list(METHODS)), help="For compressors and pumps, in place of the backtest's choice."
)
@click.option("--efficiency-limit", multiple=True, metavar="[CLASS=]NUMBER", help="The lowest efficiency. It is kept.")
@click.option(
    "--efficiency-loss",
    multiple=True,
    metavar="[CLASS=]PERCENT",
    help="Or: the per cent of its baseline that a compressor may lose.  [default: as last stated, or 5]",
)
@json_option
@click.option("--all", "every", is_flag=True, help="Say of each model that lacks data what it takes.")
@with_workers
def fit(
    store: HubStore,
    power: float | None,
    method: str | None,
    efficiency_limit: tuple[str, ...],
    efficiency_loss: tuple[str, ...],
    every: bool,
    as_json: bool,
) -> None:
    """Refit every class, pick its method by a backtest, and say where data are too few. Only `push` sends it.

    Example: skidwatch-hub fit
    """
    if efficiency_limit or efficiency_loss:
        _keep_limits(store, efficiency_limit, efficiency_loss)
    options = FitOptions(
        power=power, method=method, progress=fold_progress, class_progress=progress_bar("Fitting {} classes")
    )
    found = fit_fleet(store, time.time(), options)
    if as_json:
        print_json(found)
    else:
        show_fleet_fit(found, every)


def _keep_limits(store: HubStore, efficiency_limit: tuple[str, ...], efficiency_loss: tuple[str, ...]) -> None:
    with store.transaction():
        for texts, relative in ((efficiency_loss, True), (efficiency_limit, False)):
            for name, _, text in (text.rpartition("=") for text in texts):
                value = LOSS(click.FLOAT(text)) / 100 if relative else EFFICIENCY(click.FLOAT(text))
                for asset_class in classes(store, name or None):
                    set_efficiency_limit(store, asset_class, EfficiencyLimit(value, relative))


@click.command()
@with_store
@click.option("--class", "only_class", metavar="NAME", help="Release this class alone.")
@click.option(
    "--network",
    type=click.Choice(["if-better", "always", "never"]),
    default="if-better",
    show_default=True,
    help="Whether chokes get the neural networks, or keep to the physics.",
)
@click.option("--force", is_flag=True, help="Release a candidate even if it is worse than what is in force.")
@json_option
def push(store: HubStore, only_class: str | None, network: str, force: bool, as_json: bool) -> None:
    """Sign and release the latest fit. Gateways fetch it through `serve`, now or when they next connect.

    Example: skidwatch-hub push --class export-gas
    """
    released = releases.push(store, time.time(), only_class, network, force)
    refresh_forecasts(store, time.time())
    _show_release(*released, as_json)


@click.command()
@with_store
@click.option("--to", type=int, metavar="VERSION", help="0 withdraws all parameters.  [default: one push back]")
@json_option
def rollback(store: HubStore, to: int | None, as_json: bool) -> None:
    """Release earlier parameters again, under a new version number.

    Example: skidwatch-hub rollback --to 3
    """
    version, documents = releases.rollback(store, time.time(), to)
    refresh_forecasts(store, time.time())
    _show_release(version, documents, as_json)
    if documents and not as_json:
        content = store.parameters.releases()[-1].content
        say(f"It brings back version {content}." if content else "It withdraws all that was pushed.")


@click.command()
@click.argument("version", type=int, required=False)
@with_store
@json_option
def versions(store: HubStore, version: int | None, as_json: bool) -> None:
    """List the releases, and which gateway runs which; or show the data, settings and scores behind one.

    Example: skidwatch-hub versions
    """
    found = version_status(store, version, time.time())
    if as_json:
        print_json(found)
        return
    if version is not None:
        show_fits_behind(found.releases[0])
    show_releases(found.releases)
    say()
    show_gateways(found.gateways, all_refusals=True)


def _show_release(version: int, documents: list[Document], as_json: bool) -> None:
    names = sorted({document.asset_class for document in documents})
    networks = [document.name for document in documents if document.models.networks]
    if as_json:
        print_json({"version": version, "documents": len(documents), "classes": names, "networks": networks})
    elif documents:
        say(f"Released version {version}: {count(len(documents), 'document')} for {', '.join(names)}.")
        if networks:
            say(f"It includes the neural network for {', '.join(networks)}.")
        say("See who has it with: skidwatch-hub versions")
    else:
        say(f"Nothing would change: version {version} stays in force.")
