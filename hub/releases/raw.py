"""Asking a gateway for the raw rows around an alarm."""

from msgspec import Struct

from hub.records.members import members
from hub.releases.publishing import release_repairs
from hub.store.hub import HubStore
from hub.store.intake import IMPORTED
from hub.store.raw import Request
from shared.errors import SkidwatchError
from shared.parameters import HEALTHY_BLOCK
from shared.times import DAY, iso
from shared.wire.records import DIAGNOSIS_ALARM


class RequestStatus(Struct, frozen=True, kw_only=True):
    request: int
    asset: str
    asked: str | None  # times are in ISO 8601
    start: str | None
    end: str | None
    state: str  # waiting, arriving or complete
    rows: int
    note: str | None
    block: str | None  # "alarm" or "healthy", if a waveform block is asked for; `rows` then counts its samples


def request_rows(
    store: HubStore, asset: str, around: float | None, minutes: float, now: float, block: str = ""
) -> RequestStatus:
    """By default around the asset's latest alarm or trip, or failing that its latest alarm of any kind."""
    with store.transaction():
        if members(store, asset)[asset].gateway in (None, IMPORTED):
            raise SkidwatchError(f"no gateway watches {asset}, so there are no raw rows to ask for")
        if block and store.diagnoses.latest(asset) is None:  # an older gateway would answer with rows
            raise SkidwatchError(f"no gateway has kept a waveform of {asset}; without --block, its rows are asked for")
        if block == HEALTHY_BLOCK:
            around = now
        elif around is None:
            kinds = ("alarm", "trip", DIAGNOSIS_ALARM) if block else ("alarm", "trip")
            raised = [(a.kind.partition(":")[0] in kinds, a.time) for a in store.facts.alarms(asset) if a.active]
            if not raised:
                raise SkidwatchError(f"{asset} has had no alarm; name a time with --around")
            around = max(raised)[1]
        elif around > max(now, (outlook.time if (outlook := store.facts.outlook(asset)) else 0)) + 7 * DAY:
            raise SkidwatchError(f"{iso(around)} is over a week ahead; is the year right?")
        start, end = max(0, int(around - 60 * minutes)), int(around + 60 * minutes) + 1
        number = store.raw.ask(asset, now, start, end, block)
        release_repairs(store, now, "request")
        return next(request for request in list_requests(store, asset) if request.request == number)


def list_requests(store: HubStore, asset: str | None = None) -> list[RequestStatus]:
    return [
        RequestStatus(
            request=request.id,
            asset=request.asset,
            asked=iso(round(request.time)),
            start=None if request.block == HEALTHY_BLOCK else iso(request.start),
            end=None if request.block == HEALTHY_BLOCK else iso(request.end),
            state=_state(request),
            rows=request.rows,
            note=request.note,
            block=request.block or None,
        )
        for request in store.raw.requests()
        if asset in (None, request.asset)
    ]


def _state(request: Request) -> str:
    if request.parts is None:
        return "waiting"
    return "complete" if request.received >= request.parts else "arriving"


def answered(store: HubStore, asset: str, number: int | None) -> Request:
    """That request, or the asset's latest, if any of its rows have come."""
    members(store, asset)
    own = [r for r in store.raw.requests() if r.asset == asset and number in (None, r.id)]
    if not own:
        raise SkidwatchError(
            f"there is no such request for {asset}; `raw request` makes one, and `raw list` lists them"
        )
    if not own[-1].rows:
        raise SkidwatchError(f"request {own[-1].id} has no rows: {own[-1].note or 'the gateway has not answered yet'}")
    return own[-1]
