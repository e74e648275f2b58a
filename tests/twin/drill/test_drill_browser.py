"""Drills played by clicking, in real Chromium."""

import json
import re
from dataclasses import replace
from itertools import combinations

import pytest
from playwright.sync_api import expect

from adapters.case_folder import save_case
from tests.drills import SHORT, Client, write_drill
from tests.feeders import MILLBROOK
from tests.territory import territory
from twin import ControlRoom, new_case

expect.set_options(timeout=120_000)


@pytest.fixture
def enter(page, tmp_path):
    """Start a control room, and leave its page before it stops."""
    page.set_default_timeout(120_000)
    page.set_viewport_size({"width": 1366, "height": 768})
    servers = []

    def start(drill, path="/room"):
        servers.append(server := ControlRoom(drill, port=0, records=tmp_path / "records"))
        page.goto(server.url + path)
        return server

    yield start
    page.goto("about:blank")
    for server in servers:
        server.close()


def click(page, name, **options):
    page.get_by_role("button", name=name, **options).first.click()


def find(page, thing):
    expect(page.get_by_role("timer")).to_be_visible()
    page.locator("#find").fill(thing)
    page.keyboard.press("Enter")
    expect(page.locator("#inspector")).to_be_focused()


def reading(page, label):
    return expect(page.locator(f'[data-reading="{label}"]'))


def skip_to(page, news):
    for _ in range(12):
        before = page.get_by_role("timer").inner_text()
        click(page, "Next event")
        expect(page.get_by_role("timer")).not_to_have_text(before)
        if news in page.locator("#journal").inner_text():
            return
    pytest.fail(f"'{news}' never came")


def test_a_drill_from_briefing_to_debrief(page, enter):
    strangers = []
    page.on(
        "request", lambda r: r.url.startswith(("http://127.0.0.1", "data:")) or strangers.append(r)
    )
    enter(None, "/")
    click(page, "Open One fault, one tie")
    expect(page.get_by_text("supplies a hospital")).to_be_visible()
    page.get_by_label("Your name").fill("Ana")
    click(page, "Enter the control room")
    reading(page, "Critical sites out").to_have_text("1 of 6")

    click(page, "Line 20-21: broken")
    click(page, "Send now: crew-1")
    click(page, "Close 20-21")
    expect(page.get_by_role("alert")).to_contain_text("20-21 is not repaired")

    click(page, "Hint")
    expect(page.locator("#advice")).to_contain_text("critical bus 24")
    click(page, "Study it")
    reading(page, "Load served").to_have_text("100%")
    page.reload()
    expect(page.locator("#journal")).to_contain_text("Close 13-21")
    click(page, "Study mode")
    reading(page, "Critical sites out").to_have_text("1 of 6")  # nothing was real yet
    click(page, "Study mode")
    click(page, "Carry out")
    expect(page.locator("#journal")).to_contain_text("Ana: Close 13-21")

    crew = page.locator('[data-thing="crew crew-1"]')
    at_depot = crew.get_attribute("style")
    click(page, "Run")
    expect(crew).not_to_have_attribute("style", at_depot)
    click(page, "Pause")
    expect(page.get_by_text("Paused")).to_be_visible()
    click(page, "Finish")
    click(page, "Finish and see the debrief")
    expect(page.locator("#score")).to_have_text(
        "93.0"
    )  # less 5 for the closing, and 2 for the hint
    expect(page.locator(".plot").first.locator(".scatterlayer .trace")).to_have_count(3)
    page.get_by_role("link", name="Past scores").click()
    expect(page.locator("tbody tr")).to_contain_text(re.compile(r"one tie\s*Ana\s*93\.0"))
    assert not strangers


def test_the_instructor_injects_and_rewinds(page, browser, enter):
    server = enter("one-tie")
    with browser.new_page(viewport={"width": 1366, "height": 768}) as desk:
        desk.set_default_timeout(120_000)
        desk.goto(server.instructor_url)
        click(desk, "Lock the clock")
        expect(page.get_by_role("button", name="Next event")).to_be_disabled()
        click(desk, "Next event")
        expect(page.get_by_role("timer")).to_have_text("2:00")

        find(desk, "line 48-49")
        click(desk, "Break this line")
        click(desk, "Close the road beside it")
        click(desk, "Pump 2-3")
        click(desk, "Trip this pump")
        desk.locator('[data-thing="bus 13"]').click()
        click(desk, "Cut its link")
        marks = (
            "Line 48-49: broken",
            "Road 48-49: closed",
            "Pump 2-3: tripped",
            "Bus 13: link lost",
        )
        for mark in marks:
            expect(page.get_by_role("button", name=mark)).to_be_visible()

        click(desk, "Rewind", exact=True)
        desk.get_by_label("To, h:mm").fill("1:30")
        desk.keyboard.press("Enter")
        expect(page.get_by_role("timer")).to_have_text("1:30")
        for mark in marks:
            expect(page.get_by_role("button", name=mark)).to_have_count(0)
        click(desk, "Restore Before the last rewind")
        expect(page.get_by_role("button", name=marks[0])).to_be_visible()


def test_staging_a_patrol_and_an_island(page, enter, tmp_path):
    text = f"""before_storm = true\nforecasts = 1\n{SHORT}[rules]\ninspection = true
    [[units]]\nname = "mes"\ngrid_forming = true\n[damage]\nfaults = ["30-31"]"""
    enter(write_drill(tmp_path, text))
    expect(page.get_by_text("Forecast: Design storm")).to_be_visible()
    page.locator('[data-thing="bus 33"]').click()
    click(page, "Send mes here")
    skip_to(page, "The storm is over")
    click(page, "mes: bus 33")
    click(page, "Form island")
    expect(page.get_by_role("alert")).to_contain_text("no crew has patrolled")
    click(page, "from bus 31")
    click(page, "Send now: crew-1")
    skip_to(page, "found a fault on 30-31")
    click(page, "Next event")
    expect(page.get_by_text("Sections to patrol")).to_have_count(0)
    click(page, "mes: bus 33")
    click(page, "Form island")
    reading(page, "Load served").to_have_text("100%")
    expect(page.locator("#map .thing.island")).to_have_count(5)


def test_the_keyboard_alone_is_enough(page, enter):
    enter("paper-damage")
    find(page, "11-43")
    page.keyboard.press("s")
    page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    reading(page, "Gas served").to_have_text("100%")
    find(page, "gen-38")
    page.keyboard.press("Tab")
    page.keyboard.type("45")
    page.wait_for_timeout(1200)  # what is typed outlasts the page's updates
    page.keyboard.type("0\n")
    expect(page.locator("#journal")).to_contain_text("Set gen-38 to 450 kW")
    page.locator("#map").focus()
    bus = page.locator('[data-thing="bus 27"]')
    before = bus.bounding_box()["x"]
    page.keyboard.press("+")
    zoomed = bus.bounding_box()["x"]
    page.keyboard.press("ArrowRight")
    assert before < bus.bounding_box()["x"] < zoomed


def test_names_from_files_stay_text(page, enter, tmp_path, paper69):
    name = "<img src=x onerror=alert(1)></script>"
    lines = [
        replace(line, name=name) if line.name == "20-21" else line for line in paper69.grid.lines
    ]
    grid, crews = replace(paper69.grid, lines=tuple(lines)), (replace(paper69.crews[0], name=name),)
    save_case(replace(paper69, name=name, grid=grid, crews=crews), tmp_path / "town")
    text = f"""format = 1\ncase = "town"\ntitle = "{name}"\nbriefing = "{name}"\n{SHORT}
    [damage]\nfaults = ["{name}"]\n[[objectives]]\ntext = "{name}"\nlive = [24]"""

    def is_shown_as_text():
        expect(page.locator("body")).to_contain_text(name)
        assert page.locator("img").count() == 0

    server = enter(write_drill(tmp_path, text), "/briefing")
    is_shown_as_text()
    page.get_by_label("Your name").fill(name)
    click(page, "Enter the control room")
    click(page, f"Line {name}")
    click(page, "Send now")
    expect(page.locator("#journal")).to_contain_text(f"{name}: Send {name} to {name}")
    is_shown_as_text()
    click(page, "Finish")
    click(page, "Finish and see the debrief")
    expect(page.locator(".decision").first).to_contain_text(name)
    is_shown_as_text()
    page.get_by_role("link", name="Play again from 0:00").click()
    click(page, "Play from 0:00")
    expect(page.get_by_role("timer")).to_have_text("0:00")
    for path in ("/scores", "/"):
        page.goto(server.url + path)
        is_shown_as_text()


def test_a_diesel_truck_shows_its_fuel(page, enter, tmp_path):
    truck = '[[units]]\nname = "truck"\ndiesel = { tank_l = 400.0 }\n'
    enter(write_drill(tmp_path, f"staged = [25]\n{SHORT}{truck}[damage]\nfaults = []"))
    expect(page.locator('#map [data-thing="unit truck"]')).to_contain_text("D1")
    find(page, "truck")
    expect(page.locator("#inspector")).to_contain_text(re.compile("Fuel400 of 400"))
    expect(page.get_by_role("button", name="Stop and refuel")).to_be_visible()


def test_the_diagram_follows_feeders_and_shows_state_by_shape(page, enter):
    enter("paper-damage")
    reading(page, "Load points out").to_have_text("41")
    counts = re.findall(r"(\d+) out", page.locator("#list").inner_text())
    assert len(counts) == 5 and counts == sorted(counts, key=int, reverse=True)
    tie, bus = (page.locator(f'[data-device="{name}"]') for name in ("line 11-43", "bus 40"))
    expect(tie.locator("use")).to_have_attribute("href", "#switch-open")
    expect(bus).to_have_css("fill", "rgb(255, 255, 255)")  # hollow
    expect(page.locator("#diagram .wire.dark").first).not_to_have_css("stroke-dasharray", "none")
    tie.click()
    click(page, "Close 11-43")
    expect(tie.locator("use")).to_have_attribute("href", "#switch-closed")
    bus.click()
    expect(page.locator("#inspector")).to_contain_text("FeederF1")  # normally it is F2's
    assert bus.get_attribute("class") == page.locator('[data-device="bus 6"]').get_attribute(
        "class"
    )

    click(page, "One-line")
    expect(page.locator("#map")).to_be_hidden()
    expect(page.get_by_role("button", name="Line 20-21: broken")).to_be_visible()
    left, right = (page.locator(f'[data-device="bus {n}"]').bounding_box() for n in (5, 6))
    page.mouse.click((left["x"] + right["x"] + left["width"]) / 2, left["y"] + left["height"] / 2)
    expect(page.locator("#inspector h2")).to_contain_text("Line 5-6")


def test_no_two_symbols_of_millbrooks_diagram_overlap(page, enter, tmp_path):
    new_case(tmp_path / "town", grid=MILLBROOK)
    enter(
        write_drill(
            tmp_path, f'format = 1\ntitle = "T"\ncase = "town"\n{SHORT}[damage]\nfaults = []'
        )
    )
    expect(page.locator('[data-device="line tie1"]')).to_be_visible()
    boxes = page.locator("#diagram .thing").evaluate_all(
        "(things) => things.map((thing) => thing.getBoundingClientRect().toJSON())"
    )
    assert len(boxes) > 15
    for a, b in combinations(boxes, 2):
        assert max(a["left"], b["left"]) > min(a["right"], b["right"]) or max(
            a["top"], b["top"]
        ) > min(a["bottom"], b["bottom"])


def test_a_large_network_shows_detail_by_zoom(page, enter, tmp_path):
    case, faults = territory(tmp_path / "town", 2, 3, 2, days=1)
    names = json.dumps([fault.name for fault in faults])
    text = f'format = 1\ntitle = "Town"\ncase = "town"\n{SHORT}[damage]\nfaults = {names}'
    state = Client(enter(write_drill(tmp_path, text)).url).do("view")
    dark = (bus for bus in case.grid.buses if bus.name not in state["picture"]["voltage_pu"])
    reading(page, "Customers out").to_have_text(f"{sum(bus.customers for bus in dark):,}")
    expect(page.locator('#map [href="#fault"]')).to_have_count(3)
    expect(page.locator('#map [href="#bus"]')).to_have_count(0)
    find(page, "S0F0N55")
    for _ in range(5):
        click(page, "Zoom in")
    for sheet in ("#map", "#diagram"):
        expect(page.locator(f"{sheet} .labels").first).to_contain_text("S0F0N55")
        assert 0 < page.locator(f'{sheet} [href="#bus"]').count() < len(case.grid.buses) / 2


def test_a_newcomer_who_clicks_only_what_the_guide_rings_scores_100(page, enter):
    enter("one-tie")
    click(page, "Next", exact=True)
    card = page.locator(".guide h2")
    for _ in range(20):
        if page.locator("dialog[open]").count():
            break
        page.locator("[data-ringed]").last.click()
        for _ in range(3):  # the page has then heard what came of it
            page.wait_for_event("requestfinished")
    expect(card).to_contain_text("Step 11 of 11")
    click(page, "Finish and see the debrief")
    expect(page.locator("#score")).to_have_text("100.0")


def test_the_instructor_edits_a_drill_on_the_map_and_a_trainee_joins_it(page, browser, tmp_path):
    page.set_default_timeout(120_000)
    with ControlRoom("one-tie", port=0, records=tmp_path, join_code="storm-room") as server:
        page.goto(server.instructor_url)
        expect(page.locator("#list")).to_contain_text("with the code storm-room")
        click(page, "Edit")
        click(page, "Remove: Fault on 20-21")
        find(page, "line 48-49")
        page.get_by_label("Repair, h").fill("2")
        click(page, "Break this line")
        page.locator('[data-thing="bus 13"]').click()
        page.get_by_label("At, h:mm").fill("1:30")
        click(page, "Cut its link")
        expect(page.locator("#map")).to_contain_text("Bus 13 loses its link, at 1:30")
        page.get_by_label("Title").fill("Mill road")
        click(page, "Save and open")
        expect(page.locator("h1")).to_have_text("Mill road")
        expect(page.locator("#list")).to_contain_text("1:30The link to bus 13 is lost")
        with browser.new_page() as trainee:
            trainee.set_default_timeout(120_000)
            trainee.goto(server.url)
            trainee.get_by_label("Code").fill("STORM ROOM")
            click(trainee, "Join")
            trainee.get_by_label("Your name").fill("Ana")
            trainee.get_by_text("Take a desk").click()
            trainee.get_by_label("Crew dispatch").check()
            click(trainee, "Enter the control room")
            expect(trainee.locator("#list")).to_contain_text("48-49★ 2 out · 2 h · no crew")
            expect(page.locator("#list")).to_contain_text("Ana · crew dispatch")
        page.goto("about:blank")
