"""Format 1, written out. Gateways in the field send exactly this, so these texts never change."""

import zlib

import msgspec
import pytest

from shared.forecast import Forecast
from shared.growth.finding import Finding
from shared.link.signing import read_document
from shared.wire import messages as m
from shared.wire import records as r
from shared.wire.indicators import Measured
from shared.wire.packing import pack_record


@pytest.mark.parametrize(
    ("text", "record"),
    [
        (
            '[1,"K",7200,3600,3540,60,{"unreadable":2},3480,false,10,7000,1,151.5,160.0,{"x":151.5},'
            '["trend",1.0,2.0,3.0,4],5,""]',
            r.Summary(
                asset="K", start=7200, seconds=3600, last=3540, rows=60, bad={"unreadable": 2}, running=3480,
                stopped=False, life=10, age=7000, state=1, level=151.5, peak=160, channels={"x": 151.5},
                forecast=Forecast(method="trend", p10=1, p50=2, p90=3, evidence=4), version=5,
            ),
        ),
        (
            '[2,"K",9.5,true,1,2,3,4.5,null,6,0.0,"",false]',
            r.Outlook(asset="K", time=9.5, stopped=True, life=1, age=2, state=3, level=4.5, forecast=None, version=6),
        ),
        ('[3,"K",9.5,5,4,0,1]', r.Transition(asset="K", time=9.5, life=5, age=4, source=0, target=1)),
        ('[4,"K",9.5,"trip",true,"t"]', r.Alarm(asset="K", time=9.5, kind="trip", active=True, text="t")),
        ('[5,"K",5,true,9.5,4]', r.Life(asset="K", start=5, from_new=True, end=9.5, age=4)),
        (
            '[6,"K",9.5,"pump","c","um",3.0,4.0,1.0,2.0]',
            r.Asset(asset="K", time=9.5, kind="pump", asset_class="c", unit="um", alarm=3, limit=4, zone_b=1, switch=2),
        ),
        (
            '[9,"K",86400,24,{"stopped":2},46.0,0.8,3.0,40.0]',
            r.Performance(
                asset="K", start=86400, rows=24, left_out={"stopped": 2}, hours=46, efficiency=0.8, ratio=3, flow=40
            ),
        ),
        (
            '[10,"K",9.5,2,"",0.1,0.77,0.8,0.76]',
            r.EfficiencyOutlook(asset="K", time=9.5, version=2, risk=0.1, trend=0.77, baseline=0.8, limit=0.76),
        ),
        ('[7,9.5,"ab","why"]', r.Refusal(time=9.5, digest="ab", reason="why")),
        ('[8,9.5,"s",[[1,5]],3,2]', r.Loss(time=9.5, stream="s", replaces=[(1, 5)], coarsened=3, dropped=2)),
    ],
)  # fmt: skip
def test_records(text, record):
    assert r.decode_record(text) == record
    assert (
        r.decode_record(r.encode_record(record)[:-1] + b",null" * 9 + b"]") == record
    )  # fields that a later release adds


@pytest.mark.parametrize(
    ("text", "decode", "message"),
    [
        (
            '[1,7,"0.1.0",[["class","c",2,"ab",9.5]],["cd"],["p"]]',
            m.decode_up,
            m.Report(7, "0.1.0", [m.Held("class", "c", 2, "ab", 9.5)], refused=["cd"], problems=["p"]),
        ),
        ('[2,7,[["s",[1,5]]]]', m.decode_up, m.Audit(7, [("s", (1, 5))])),
        ('[3,7,"s",4,[[9]]]', m.decode_up, m.Batch(request=7, stream="s", first=4, records=[m.msgspec.Raw(b"[9]")])),
        ('[8,7,"ab",4096]', m.decode_up, m.Fetch(request=7, sha256="ab", offset=4096)),
        ('[9,1,2,7,"YQ=="]', m.decode_down, m.Chunk(run=1, release=2, request=7, data=b"a")),
        ("[4,1,2]", m.decode_down, m.Notice(run=1, release=2)),
        ('[5,1,2,7,[["{}","YQ=="]]]', m.decode_down, m.Updates(1, 2, 7, [m.Signed(body="{}", signature=b"a")])),
        ('[6,1,2,7,[["s",[1,5],99]]]', m.decode_down, m.Holdings(1, 2, 7, [("s", (1, 5), 99)])),
        ("[7,1,2,7,false]", m.decode_down, m.Ack(run=1, release=2, request=7, conflict=False)),
    ],
)
def test_messages(text, decode, message):
    assert decode(b"\1" + zlib.compress(text.encode())) == message


def test_a_document_with_models_from_a_later_release_is_still_read():
    document = read_document(
        '{"format":1,"scope":"asset","name":"K","kind":"pump","class":"c","version":3,"issued":9.5,'
        '"models":{"trend_errors":{"ratios":[0.5,1,2],"failures":6},"later":{}}}'
    )
    assert (document.asset_class, document.version, document.models.trend_errors.ratios) == ("c", 3, (0.5, 1, 2))


def test_a_summary_is_sent_without_its_last_defaults_and_reads_back_the_same():
    plain = r.Summary("K", 0, 3600, 0, 1, {}, 0, False, None, 0, 0, 90.0, 90.5, {"x": 90.0}, None, 0)
    assert pack_record(plain) == b'[1,"K",0,3600,0,1,{},0,false,null,0,0,90,90.5,{"x":90.0},null,0]'
    forecast, finding = Forecast("growth", 0.0, 40.0, 1e300), Finding("growing", 80.0)
    further = {"a": Measured(), "b": Measured(0, -3.0, None, 0.0, Finding("steady"), forecast)}
    for changes in ({"forecast": forecast, "finding": finding}, {"indicators": further}):
        summary = msgspec.structs.replace(plain, **changes)
        assert r.encode_record(r.decode_record(pack_record(summary))) == r.encode_record(summary)
