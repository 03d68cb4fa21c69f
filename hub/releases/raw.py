"""Asking a gateway for the raw rows around an alarm."""

from msgspec import Struct

from hub.records.members import members
from hub.releases.publishing import release_repairs
from hub.store.hub import HubStore
from hub.store.intake import IMPORTED
from hub.store.raw import Request
from shared.errors import SkidwatchError
from shared.times import DAY, iso


class RequestStatus(Struct, frozen=True, kw_only=True):
    request: int
    asset: str
    asked: str | None  # times are in ISO 8601
    start: str | None
    end: str | None
    state: str  # waiting, arriving or complete
    rows: int
    note: str | None


def request_rows(store: HubStore, asset: str, around: float | None, minutes: float, now: float) -> RequestStatus:
    """By default around the asset's latest alarm or trip, or failing that its latest alarm of any kind."""
    with store.transaction():
        if members(store, asset)[asset].gateway in (None, IMPORTED):
            raise SkidwatchError(f"no gateway watches {asset}, so there are no raw rows to ask for")
        if around is None:
            raised = [
                (a.kind.partition(":")[0] in ("alarm", "trip"), a.time) for a in store.facts.alarms(asset) if a.active
            ]
            if not raised:
                raise SkidwatchError(f"{asset} has had no alarm; name a time with --around")
            around = max(raised)[1]
        elif around > max(now, (outlook.time if (outlook := store.facts.outlook(asset)) else 0)) + 7 * DAY:
            raise SkidwatchError(f"{iso(around)} is over a week ahead; is the year right?")
        start, end = max(0, int(around - 60 * minutes)), int(around + 60 * minutes) + 1
        number = store.raw.ask(asset, now, start, end)
        release_repairs(store, now, "request")
        return next(request for request in list_requests(store, asset) if request.request == number)


def list_requests(store: HubStore, asset: str | None = None) -> list[RequestStatus]:
    return [
        RequestStatus(
            request=request.id,
            asset=request.asset,
            asked=iso(round(request.time)),
            start=iso(request.start),
            end=iso(request.end),
            state=_state(request),
            rows=request.rows,
            note=request.note,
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
