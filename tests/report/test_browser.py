"""The report in headless Chromium. Any console message, dialog or request fails the test that caused it."""

import re
from contextlib import closing

import numpy as np
import pytest
from playwright.sync_api import expect

from hub.fitting.fleet import fit_fleet
from hub.views.report.render import write_report
from hub.views.report.words import anchor
from shared.times import DAY
from shared.wire.records import EfficiencyOutlook, Performance
from tests.support.desk import FORMULA, MARKUP, NOW, PUMPS, fill, send

PHONE = {"width": 390, "height": 740}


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
    page.set_viewport_size({"width": 1280, "height": 720})
    page.goto("about:blank")
    page.goto(desk.path.as_uri())
    yield page
    page.evaluate("location.protocol === 'file:' && sessionStorage.clear()")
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
    page.get_by_role("link", name="Open alarms").click()
    assert showing(page) == ["alarms"]
    assert f"{MARKUP}, 5 Feb 2026" in page.inner_text("#alarms")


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
        page.locator("h1 + .note a:visible").press("Enter")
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


def sheets(page):
    return len(re.findall(rb"/Type /Page\b", page.pdf(format="A4")))


def test_the_page_in_view_prints_alone_under_its_own_title(page, desk):
    page.select_option("[name=class]", label=MARKUP)
    page.emulate_media(media="print")
    assert page.locator("input:visible, select:visible, button:visible, nav:visible").count() == 0
    assert (showing(page), sheets(page), page.title()) == (["fleet"], 1, "What to do · Fleet report, 5 Feb 2026")
    page.goto(f"{desk.path.as_uri()}#asset-K-9")
    assert (showing(page), sheets(page), page.title()) == (["asset-K-9"], 1, "K-9 · Fleet report, 5 Feb 2026")


def test_print_all_has_the_assets_that_are_listed(page):
    page.select_option("[name=class]", label=MARKUP)
    page.evaluate("window.print = () => {}; 0")
    page.click("#print-all")
    page.emulate_media(media="print")
    lists = ["fleet", "changes", "alarms", "gateways", "classes", "bad"]
    assert [name.split("-")[0] for name in showing(page)] == [*lists, *["asset"] * 3, *["class"] * 4, "guide"]


@pytest.mark.parametrize(
    ("words", "found"), [("k10", ["K-10"]), ("choke valve", [FORMULA]), ("Compressors boosters", ["K-4"]), ("x-y", [])]
)
def test_find_takes_a_name_as_people_type_it(page, words, found):
    page.fill("[name=text]", words)
    assert listed(page) == found


def test_enter_opens_the_asset_of_that_name_before_a_longer_one(page):
    page.fill("[name=text]", "p2")
    assert listed(page)[0] != "P-2"
    page.press("[name=text]", "Enter")
    arrives(page, "P-2")


def arrives(page, title):
    expect(page).to_have_title(re.compile(f"^{re.escape(title)} · "))


def focused(page):
    return page.evaluate("document.activeElement.textContent")


def test_filter_sort_and_the_keyboards_place_outlast_next_back_and_a_reload(page):
    page.fill("[name=text]", "pumps")
    page.select_option("[name=show]", "due")
    for _ in range(2):
        page.click("th button:text('Asset')")
    order = listed(page)
    assert order[:3] == ["P-23", "P-22", "P-21"]

    def is_as_left(at):
        arrives(page, "What to do")
        assert (listed(page), page.input_value("[name=text]"), focused(page)) == (order, "pumps", at)
        assert page.inner_text("th[aria-sort=descending]") == "Asset"
        expect(page.locator(":focus")).to_be_in_viewport()

    page.locator("#ranking").get_by_role("link", name=order[0], exact=True).press("Enter")
    arrives(page, order[0])
    assert page.locator("a[rel=prev]:visible").count() == 0
    page.locator("a[rel=next]:visible").press("Enter")
    arrives(page, order[1])
    page.reload()
    expect(page.locator(":focus")).to_have_text("Next →")
    page.keyboard.press("Enter")
    arrives(page, order[2])
    assert page.inner_text(".place:visible") == f"3 of {len(order)} listed"

    page.locator("a:visible", has_text="Back to the ranking").press("Enter")
    is_as_left(at=order[2])
    page.reload()
    expect(page.locator(":focus")).to_have_text(order[2])
    is_as_left(at=order[2])
    for title in (order[2], order[1], order[0], "What to do"):
        page.go_back()
        arrives(page, title)
    is_as_left(at=order[0])


def test_a_chart_gives_its_values_under_the_pointer(page, plant):
    page.goto(f"{plant.path.as_uri()}#asset-hot")
    box = page.locator(".onset:visible").first.bounding_box()
    page.mouse.move(box["x"] - 40, box["y"] + 20)
    when, mean, spread = page.inner_text("#reading").splitlines()
    assert re.fullmatch(r"\d+ \w{3} \d{4}, about \d\d:00", when)
    assert float(re.fullmatch(r"mean: (\S+) °C", mean)[1]) == pytest.approx(70, abs=2)
    assert spread.startswith("readings: ")
    page.mouse.move(2, 2)
    expect(page.locator("#reading")).to_be_hidden()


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
    page.locator("a:visible", has_text="Its sisters").press("Enter")
    page.wait_for_selector("section:target")
    assert showing(page) == ["class-gas"]
    page.emulate_media(media="print")
    assert showing(page) == ["class-gas"]
    page.emulate_media(media="null")
    page.locator(".panels a:visible", has_text="dry").first.press("Enter")
    assert showing(page) == ["asset-dry"]


def test_a_phone_shows_todays_level_and_the_forecast_on_its_first_screen(page, plant):
    page.set_viewport_size(PHONE)
    page.goto(f"{plant.path.as_uri()}#asset-hot")
    chart = page.locator(".chart:visible").first
    for text in (f"{plant.assets['hot'].leading.level:g} °C", "forecast: ", "today", "rise began", "limit 110"):
        label = chart.locator("text", has_text=text)
        expect(label).to_be_in_viewport(ratio=1)
        assert label.bounding_box()["height"] >= 11  # legible, and not a wide chart shrunk
    for mark in ("path.fan", "path.level", "path.point"):
        expect(chart.locator(mark)).to_be_in_viewport(ratio=1)


def test_no_page_is_cut_off_on_a_phone(page, desk, plant):
    page.set_viewport_size(PHONE)
    for report in (desk, plant):
        page.goto(report.path.as_uri())
        cut_off = page.evaluate("""() => {
            document.body.className = "print-all"; // which shows every page
            const isOutside = (box) => box.right > 390.5 || box.left < -0.5;
            const parts = [...document.querySelectorAll("tbody :is(td, th), text, p, li, h1, h2, a")];
            return parts.filter((part) => isOutside(part.getBoundingClientRect())).map((part) => part.textContent);
        }""")
        assert (cut_off, page.evaluate("document.documentElement.scrollWidth")) == ([], 390)


def test_a_compressor_with_vibration_and_efficiency_prints_on_one_sheet(page, store, tmp_path):
    fill(store, np.random.default_rng(1))
    days = [Performance("K-10", NOW - n * DAY, 24, {}, 24 * (50 - n), 0.8, 3, 50) for n in range(45, 5, -1)]
    send(store, "gw-1", [*days, EfficiencyOutlook("K-10", days[-1].start, 0, "", 0.01, 0.8, 0.8, 0.76)])
    fit_fleet(store, NOW)
    write_report(store, tmp_path / "report.html", NOW)
    page.goto(f"{(tmp_path / 'report.html').as_uri()}#asset-K-10")
    assert page.locator(".indicators:visible tbody th").all_text_contents() == ["Vibration", "Efficiency"]
    assert sheets(page) == 1
