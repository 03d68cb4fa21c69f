"""The report in headless Chromium. Any console message, dialog or request fails the test that caused it."""

import re
from contextlib import closing

import numpy as np
import pytest

from hub.fitting.fleet import fit_fleet
from hub.views.report.render import write_report
from hub.views.report.words import anchor
from shared.times import DAY
from shared.wire.records import EfficiencyOutlook, Performance
from tests.support.desk import FORMULA, MARKUP, NOW, PUMPS, fill, send


@pytest.fixture(scope="module")
def tab(browser):
    with closing(browser.new_context(offline=True)) as context:
        context.set_default_timeout(90_000)
        page, seen = context.new_page(), []
        for event in ("console", "pageerror", "dialog"):
            page.on(event, lambda what: seen.append(what))
        page.on("request", lambda request: request.is_navigation_request() or seen.append(request.url))
        yield page, seen


@pytest.fixture
def page(tab, desk):
    page, seen = tab
    seen.clear()
    page.emulate_media(media="null")
    page.goto("about:blank")
    page.goto(desk.path.as_uri())
    yield page
    assert seen == []


def listed(page):
    return page.locator("#ranking tbody tr:visible th a").all_text_contents()


def showing(page):
    return page.locator(".page:visible").evaluate_all("pages => pages.map(page => page.id)")


def test_the_ranking_is_that_of_status_with_alarms_and_silent_gateways(page, desk):
    assert showing(page) == ["fleet"]
    assert len(listed(page)) == 5 + 10 + sum(a["risk_30_days"]["total"] >= 0.1 for a in pumps(desk)[10:])
    page.check("[name=every]")
    assert listed(page) == [asset["asset"] for asset in desk.status["assets"]]
    assert f"No word from {MARKUP}" in page.inner_text("#fleet .warning")
    assert f"{MARKUP}, 5 Feb 2026" in page.inner_text("[aria-labelledby=alarms]")


def pumps(desk):
    return [asset for asset in desk.status["assets"] if not asset["watched"]]


def test_columns_sort_by_keyboard_with_the_unknown_last(page):
    ranked = listed(page)
    for order, first in (("ascending", ["K-9", MARKUP, "K-10"]), ("descending", ["K-10", MARKUP, "K-9"])):
        page.press("th button:text('Hours left')", "Enter")
        assert listed(page)[:3] == first
        assert page.inner_text(f"th[aria-sort={order}]") == "Hours left"
    page.press("th button:text('Asset')", "Space")
    assert [name for name in listed(page) if name.startswith("K-")] == ["K-4", "K-9", "K-10"]
    page.press("th button:text('Rank')", "Enter")
    assert listed(page) == ranked


def test_filters_combine_and_find_assets_that_were_not_listed(page):
    page.fill("[name=text]", "NORTH pump")
    assert len(listed(page)) == PUMPS
    page.select_option("[name=class]", label=MARKUP)
    assert listed(page) == []
    page.fill("[name=text]", "")
    assert set(listed(page)) == {"K-9", "K-10", MARKUP}
    page.select_option("[name=show]", "stale")
    assert listed(page) == ["K-10"]
    assert page.inner_text("#shown").startswith(f"1 of {PUMPS + 5} assets")


def test_links_lead_to_pages_on_which_names_are_text(page, desk):
    assert page.evaluate("[...document.links].filter(a => !document.getElementById(a.hash.slice(1))).length") == 0
    assert page.locator("script").count() == 1
    for name, its_class in ((MARKUP, MARKUP), (FORMULA, "valves")):
        page.locator("#ranking").get_by_role("link", name=name, exact=True).press("Enter")
        assert showing(page) == [anchor(name, "asset")]
        assert page.locator("h1:visible span").first.text_content() == name
        page.locator(".note a:visible").press("Enter")
        assert page.locator("h1:visible").text_content().strip() == f"Class {its_class}"
        page.get_by_role("link", name="Ranking", exact=True).press("Enter")

    last = pumps(desk)[-1]["asset"]
    page.goto(f"{desk.path.as_uri()}#{anchor(last, 'asset')}")
    page.locator("a:visible", has_text="Back to the ranking").press("Enter")
    page.wait_for_selector("tr:target")
    assert last in listed(page)


def test_the_policy_stops_a_request_before_it_is_made(page, tab, desk):
    blocked = page.evaluate("""() => new Promise(done => {
        addEventListener("securitypolicyviolation", event => done(event.effectiveDirective));
        fetch("data:,probe").catch(() => {});
    })""")
    assert blocked == "connect-src"
    assert not re.search(r"https?:|\bsrc=|url\(|@import", desk.html)
    page.goto("about:blank")
    tab[1].clear()


def test_print_has_no_controls_and_follows_the_filter_or_the_page(page, desk):
    page.select_option("[name=class]", label=MARKUP)
    page.emulate_media(media="print")
    assert page.locator("input:visible, select:visible, button:visible, nav:visible").count() == 0
    printed = showing(page)
    assert [name.split("-")[0] for name in printed] == ["fleet", *["asset"] * 3, *["class"] * 4, "guide"]
    page.goto(f"{desk.path.as_uri()}#asset-K-9")
    assert showing(page) == ["asset-K-9"]
    assert len(re.findall(rb"/Type /Page\b", page.pdf(format="A4"))) == 1


def test_it_reads_without_scripts(browser, desk):
    with closing(browser.new_context(java_script_enabled=False, offline=True)) as context:
        page = context.new_page()
        page.goto(desk.path.as_uri())
        assert listed(page) == [asset["asset"] for asset in desk.status["assets"]]
        assert page.locator("input:visible, button:visible").count() == 0
        page.locator("#ranking a").first.press("Enter")
        assert "needs work now" in page.locator(".answer:visible").inner_text()


def test_an_asset_leads_to_its_sisters_which_print_as_their_class_page(page, plant):
    page.goto(f"{plant.path.as_uri()}#asset-hot")
    page.locator("a:visible", has_text="Compare with its sisters").press("Enter")
    page.wait_for_selector("section:target")
    assert showing(page) == ["class-gas"]
    page.emulate_media(media="print")
    assert showing(page) == ["class-gas"]
    page.emulate_media(media="null")
    page.locator(".panels a:visible", has_text="dry").first.press("Enter")
    assert showing(page) == ["asset-dry"]


@pytest.mark.parametrize("place", ["fleet", "asset-odd", "asset-motor", "sisters-gas"])
def test_pages_with_many_indicators_and_a_hostile_name_fit_a_phone(browser, plant, place):
    with closing(browser.new_context(viewport={"width": 390, "height": 800}, offline=True)) as context:
        page = context.new_page()
        page.goto(f"{plant.path.as_uri()}#{place}")
        assert page.evaluate("document.documentElement.scrollWidth") == 390
        assert page.locator("script").count() == 1


def test_a_compressor_with_vibration_and_efficiency_prints_on_one_sheet(page, store, tmp_path):
    fill(store, np.random.default_rng(1))
    days = [Performance("K-10", NOW - n * DAY, 24, {}, 24 * (50 - n), 0.8, 3, 50) for n in range(45, 5, -1)]
    send(store, "gw-1", [*days, EfficiencyOutlook("K-10", days[-1].start, 0, "", 0.01, 0.8, 0.8, 0.76)])
    fit_fleet(store, NOW)
    write_report(store, tmp_path / "report.html", NOW)
    page.goto(f"{(tmp_path / 'report.html').as_uri()}#asset-K-10")
    assert page.locator(".indicators:visible tbody th").all_text_contents() == ["Vibration", "Efficiency"]
    assert len(re.findall(rb"/Type /Page\b", page.pdf(format="A4"))) == 1
