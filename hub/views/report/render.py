"""From the store to the file."""

import base64
import hashlib
import math
from collections.abc import Iterable, Iterator, Sequence
from functools import cache, partial
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup
from msgspec.structs import replace

from hub.fitting.stored import latest_class_reports
from hub.lives.stops import CAUGHT_FAULT, FAILED, INCIPIENT, OVERHAUL
from hub.lives.timeline import Timeline, timelines
from hub.planning.bad_actors import BadActors, bad_actors_among
from hub.planning.plan import make_plan, saved_question
from hub.planning.records import Plan, Question
from hub.ranking.alarms import ListedAlarm, closed_alarms, entry_words, list_alarms
from hub.ranking.reasons import signal_words
from hub.ranking.records import FleetStatus
from hub.ranking.status import fleet_status
from hub.records.codes import MODES
from hub.records.members import classes
from hub.replay.saved import saved_score
from hub.replay.words import verdict
from hub.store.hub import HubStore
from hub.views import plan_words
from hub.views.report import indicators, words
from hub.views.report.assets import asset_page
from hub.views.report.classes import class_page
from hub.views.report.drivers import Peers
from hub.views.report.fleet import ListedAsset, agenda, listed_asset
from hub.views.report.news import last_monday, read_news
from hub.views.report.sisters import Sisters
from hub.views.report.tables import stackable
from shared import __version__
from shared.errors import SkidwatchError
from shared.kinds import indicator_of
from shared.runtime.files import replacing
from shared.status.efficiency import efficiency_sentences
from shared.status.text import parts_words
from shared.text import chance, count, printable, some
from shared.times import iso

SIMULATED = "simulated"  # a setting of the demo's store, so that every report on it says so

_DOCTYPE = b"<!doctype html"


def write_report(
    store: HubStore,
    path: Path,
    now: float,
    risk: float = 0.1,
    before: float | None = None,
    shutdown: Question | None = None,
    since: float | None = None,
) -> FleetStatus:
    """Returns the status that the report shows. A reader of `path` sees the old report or the whole new one.

    It has a page for the `shutdown`, or else for that of the latest `plan`. Changes count from `since`, or else
    from last Monday.
    """
    if since is None:
        since = last_monday(now)
    elif since > now:
        raise SkidwatchError(f"--since {iso(since)} is in the future; give a past date, such as the last meeting's")
    target = _checked(path, store.path)
    try:
        with replacing(target) as file, store.snapshot():
            status = fleet_status(store, now, risk=risk, before=before)
            file.writelines(text.encode() for text in _render(store, status, _plan(store, shutdown, now), since, now))
    except OSError as error:
        raise SkidwatchError(f"cannot write {path}: {error.strerror}; choose another --out") from None
    return status


def _plan(store: HubStore, asked: Question | None, now: float) -> Plan | str | None:
    """A text says why the latest `plan` cannot be made again, which must not stop the rest of the report."""
    if asked:
        return make_plan(store, asked, now)
    try:
        saved = saved_question(store, now)
        return make_plan(store, saved, now) if saved else None
    except SkidwatchError as error:
        return str(error)


def _bad_actors(store: HubStore, fleet: Iterable[Sequence[Timeline]], status: FleetStatus) -> BadActors | str | None:
    """None if no machine has failed or cost anything. A text says why they cannot be ranked."""
    try:
        found = bad_actors_among(store, fleet, {asset.asset for asset in status.assets})
    except SkidwatchError as error:
        return str(error)
    return replace(found, assets=bad) if (bad := [own for own in found.assets if own.failures or own.cost]) else None


def _checked(path: Path, db: Path) -> Path:
    target, store = path.resolve(), db.resolve()
    if str(target) in (f"{store}{end}" for end in ("", "-wal", "-shm", "-journal")):
        raise SkidwatchError(f"--out would overwrite the fleet store at {db}; name a file such as report.html")
    if not target.parent.is_dir():
        raise SkidwatchError(f"cannot write {path}: there is no folder {path.parent}; create it, or change --out")
    if target.exists() and not (target.is_file() and _is_page(target)):
        raise SkidwatchError(f"--out would overwrite {path}, which is no HTML file; name a file such as report.html")
    return target


def _is_page(path: Path) -> bool:
    with path.open("rb") as file:
        return path.suffix.lower() in (".html", ".htm") or file.read(len(_DOCTYPE)).lower() in (_DOCTYPE, b"")


def _render(store: HubStore, status: FleetStatus, plan: Plan | str | None, since: float, now: float) -> Iterator[str]:
    """Pages are drawn as the template reaches them, so memory does not grow with their figures."""
    laws, fits = store.parameters.latest_laws(), latest_class_reports(store)
    by_class = {name: timelines(store, own) for name, own in classes(store).items()}
    lines = {line.member.name: line for own in by_class.values() for line in own}
    assets = [listed_asset(own, rank, fits.get(own.asset_class), now) for rank, own in enumerate(status.assets, 1)]
    ranked: dict[str, list[ListedAsset]] = {name: [] for name in by_class}
    for asset in assets:
        ranked[asset.asset_class].append(asset)
    sisters = Sisters(assets, now)
    peers = {name: Peers.of(own) for name, own in by_class.items()}
    active = list_alarms(store, now=now)
    active_by_asset: dict[str, list[ListedAlarm]] = {}
    for alarm in active:
        active_by_asset.setdefault(alarm.asset, []).append(alarm)
    template = _environment().get_template("report.html")
    return template.generate(
        now=now,
        status=status,
        assets=assets,
        fits=fits,
        fit_time=store.counts.last_fit_time(),
        simulated=bool(store.parameters.setting(SIMULATED)),
        plan=plan,
        planned={own.asset: own for own in plan.assets} if isinstance(plan, Plan) else {},
        news=read_news(store.facts, lines, assets, since, now),
        bad_actors=_bad_actors(store, by_class.values(), status),
        replay=saved_score(store),
        agenda=agenda(assets),
        alarms=[alarm for alarm in active if alarm.open and not alarm.is_advisory],
        advisories=[alarm for alarm in active if alarm.open and alarm.is_advisory],
        active_alarms=active_by_asset,
        closed_alarms=partial(closed_alarms, store, now=now),
        listed={asset.asset: asset for asset in assets},
        sisters=sisters,
        classes={name: {"kind": own[0].member.entry.kind, "assets": ranked[name]} for name, own in by_class.items()},
        asset_pages=(
            (own, asset_page(store, lines[own.asset], own, sisters, peers[own.asset_class], now)) for own in assets
        ),
        class_pages=((name, class_page(own, fits.get(name), laws.get(name))) for name, own in by_class.items()),
        style=_inline("report.css", "charts.css", "phone.css", "print.css"),
        script=_inline("report.js", "charts.js"),
    )


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("hub.views.report"),
        autoescape=True,
        undefined=StrictUndefined,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    spellers = words.amount, words.anchor, words.day, words.minute, words.percent, words.seconds_of, words.sentence
    environment.filters |= {own.__name__: own for own in (*spellers, words.span, words.unit, chance, some)}
    environment.filters |= {"entry_words": entry_words, "counted": count, "log": math.log}
    environment.globals |= {"version": __version__, "MODES": MODES, "signal_words": signal_words}
    environment.globals["efficiency_sentences"] = efficiency_sentences
    environment.filters |= {own.__name__: own for own in (words.day_and_month, words.prose, words.shares, stackable)}
    environment.globals["ORDER_TEXTS"] = FAILED, CAUGHT_FAULT, INCIPIENT, OVERHAUL  # changes in the user's own words
    environment.filters["spare_name"] = plan_words.spare_name
    environment.globals |= {"plan_words": plan_words, "parts_words": parts_words}
    environment.globals |= {"indicators": indicators, "indicator_of": indicator_of, "replay_verdict": verdict}
    return environment


def _inline(*names: str) -> dict[str, Markup]:
    """Our own style or script, with the digest by which the page's policy allows it and nothing else."""
    text = "".join((Path(__file__).parent / "templates" / name).read_text("utf-8") for name in names)
    return {"text": Markup(text), "digest": Markup(base64.b64encode(hashlib.sha256(text.encode()).digest()).decode())}
