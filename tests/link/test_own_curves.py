"""Cox models in the fleet's fit, and each pump's curve on its gateway. All pumps here are simulated."""

import numpy as np
from pytest import approx

from tests.support.files import day, write
from tests.support.processes import agent, hub


def test_the_register_gives_each_asset_its_own_risk_also_on_its_gateway(loop, tmp_path):
    db, rng = ("--db", loop.db), np.random.default_rng(0)
    site = loop.site(assets=["K0", "K1"])
    site.add([90] * 400)
    loop.start(site)
    loop.settle()
    heat = [2.0, -2.0, *rng.normal(size=77).round(2), -90]
    register = (f"K{i},compressor,gas,{day(-600)},{h},{rng.random():.2f},{i},S{i}" for i, h in enumerate(heat))
    hub(
        "import",
        "assets",
        write(tmp_path / "a.csv", "asset,kind,class,installed,heat,noise,work_orders,serial", *register),
        *db,
    )
    events = [
        f"K{i},{day(t - 600)}"
        for i, h in enumerate(heat)
        for t in np.cumsum(rng.exponential(300 * np.exp(-0.8 * h), 60))
        if t < 600
    ]
    hub(
        "import",
        "events",
        write(tmp_path / "e.csv", "asset,time", *events),
        "--default-type",
        "failure",
        "--until",
        day(0),
        *db,
    )
    hub("import", "assets", write(tmp_path / "new.csv", "asset,kind,class,heat", "NEW,compressor,gas,1"), *db)

    cox = hub.json("fit", *db)["classes"][0]["cox"]
    assert (cox["effects"][0]["variable"], set(cox["left_out"])) == ("heat", {"work_orders", "serial", "gateway_level"})
    assert (
        cox["assets"]["K0"]["mtbf"]["high"] < cox["assets"]["NEW"]["mtbf"]["value"] < cox["assets"]["K1"]["mtbf"]["low"]
    )
    assert (cox["outliers"], cox["assets"]["K79"]["extrapolated"]) == ({"K79": "heat"}, ["heat"])
    hub("push", *db)
    loop.settle()
    shore = {asset["asset"]: asset["risk_30_days"] for asset in loop.status()["assets"]}
    for asset, h in zip(agent.json("status", site.path)["assets"], heat, strict=False):
        risk = asset["risk_30_days"]
        assert (risk["total"], risk["distribution"]) == (approx(shore[asset["asset"]]["total"], rel=1e-4), "cox")
        assert risk["sudden_low"] < -np.expm1(-0.1 * np.exp(0.8 * h)) < risk["sudden_high"]
    assert "heat ×" in hub.words("status", "K0", *db)
    assert "more assets with no gateway" in hub.words("status", *db)


def test_a_gateways_level_enters_only_after_it_was_measured(loop):
    site = loop.site()
    site.add([90] * 100 + [230, 230, 0.5, 0.5] + [60] * 700 + [120] * 400 + [230, 230, 0.5, 0.5])
    loop.start(site)
    loop.settle()
    rows = hub.rows("export", "covariates", "--class", "gas", "--db", loop.db)
    assert [(row["failed"], row["gateway_level"]) for row in rows] == [("0", ""), ("0", "0.4"), ("1", "0.8")]
    assert [float(row["stop"]) for row in rows] == approx([168, 888, 1100], abs=1)
