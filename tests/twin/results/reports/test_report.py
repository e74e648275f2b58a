"""The report and the sheets, in a real browser."""

from dataclasses import replace

import pytest
from playwright.sync_api import expect

from scenarios import Fault
from scenarios.case import Rules
from scenarios.messages.commands import CloseRoad, SendCrew, SetOutput
from scenarios.resources.crews import Shift
from scenarios.resources.sources import StorageUnit
from tests.small_feeder import play, small_feeder, two_repairs
from tests.support import DATA
from twin.plans.validation import validate

HOSTILE = '</script><a href="x" class=injected>\'&amp;</a><img src=x onerror=window.injected=1>'
expect.set_options(timeout=60_000)


@pytest.fixture
def show(page, tmp_path):
    """Open a result's report. The test fails if it asks for anything but the folder's pages."""
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    yield lambda result: page.goto((result.write(tmp_path) / "report.html").as_uri())
    assert set(requests) <= {path.as_uri() for path in tmp_path.glob("*.html")}


def marks(page, symbol):
    return page.locator(f'#marks use[href="#{symbol}"]')


def test_the_slider_and_the_play_button_move_through_a_failing_plan(page, show, paper69):
    show(validate(paper69, DATA / "paper69_optimistic_plan.json"))
    expect(page.locator("#verdict")).to_contain_text("Fails: 3 violations, the first in step 4")
    expect(page.locator(".tiles")).to_contain_text("4.179 MWh")
    expect(page.locator(".plot .cartesianlayer")).to_have_count(page.locator(".plot").count())
    expect(marks(page, "fault")).to_have_count(5)
    expect(page.locator("#served")).to_contain_text("31.7%")
    assert page.locator("#network .dark-bus").get_attribute("d").count("M") == 46

    page.get_by_role("link", name="Show").click()
    expect(page.locator("#clock")).to_have_text("1:30step 4")
    expect(marks(page, "breach")).to_have_count(3)
    expect(page.locator("#network .dark-bus")).to_have_attribute("d", "")

    expect(page.locator("#scale")).to_have_text("2 km")
    page.locator("#map").dblclick()
    expect(page.locator("#scale")).to_have_text("1 km")
    page.get_by_role("button", name="Fit").click()

    page.locator("#time").fill("690")
    expect(marks(page, "repaired")).to_have_count(5)
    page.get_by_role("button", name="Play").click()
    expect(page.locator("#clock")).to_contain_text("12:00")
    expect(page.locator("#play")).to_have_text("Play")


def test_hostile_names_stay_text(page, show, tmp_path):
    unit = StorageUnit(name=HOSTILE + "mes", depot=HOSTILE + "yard")
    case = small_feeder(HOSTILE, units=(unit,), description=HOSTILE, notes=(HOSTILE,))
    orders = [
        (0.0, SendCrew(crew=HOSTILE + "crew", route=(HOSTILE + "BC",))),
        (0.0, SetOutput(unit=unit.name, p_kw=50)),
    ]
    show(play(case, [HOSTILE + "BC"], orders, staged={unit.name: HOSTILE + "A"}))
    expect(page.locator("h1")).to_contain_text(HOSTILE)
    expect(page.locator("#fleet")).to_contain_text(HOSTILE + "crew")
    expect(page.locator(".legendtext").filter(has_text=unit.name).first).to_have_text(unit.name)
    marks(page, "fault").hover()
    expect(page.locator("#tip")).to_contain_text(HOSTILE + "BC")
    assert page.locator(".injected, .plot svg a, img").count() == 0
    assert page.evaluate("window.injected") is None

    page.goto((tmp_path / "sheets.html").as_uri())
    expect(page.get_by_role("heading", name="Crew dispatch")).to_contain_text(HOSTILE)
    assert page.locator(".injected, img").count() == 0


def test_the_storm_hidden_damage_roads_shifts_and_islands_show(page, show, paper69):
    unit = StorageUnit(name="mes", depot="yard", grid_forming=True)
    case = small_feeder(units=(unit,), rules=Rules(inspection=True), storm=paper69.storm)
    case = replace(case, crews=(replace(case.crews[0], shift=Shift(work_h=1, rest_h=1)),))
    orders = [
        (0.0, SendCrew(crew="crew", route=("patrol:SA",))),
        (0.5, CloseRoad(road="SA", for_h=1)),
        (1.0, SetOutput(unit="mes", forms_grid=True)),
    ]
    fault = Fault(name="AB", time_h=-1)
    show(play(case, [fault], orders, 2.0, through_storm=True, staged={"mes": "C"}))
    page.locator("#time").fill("-30")
    expect(marks(page, "eye")).to_have_count(1)
    expect(marks(page, "hidden")).to_have_count(1)
    page.locator("#time").fill("9")
    assert page.locator("#network .unpatrolled").get_attribute("d").count("M") == 2
    a, b = (marks(page, name).bounding_box() for name in ("crew", "hidden"))
    assert a["x"] + a["width"] / 2 == pytest.approx(b["x"] + b["width"] / 2, abs=2)
    page.locator("#time").fill("70")
    for symbol, count in {"eye": 0, "hidden": 0, "fault": 1, "no-entry": 1}.items():
        expect(marks(page, symbol)).to_have_count(count)
    expect(page.locator("#fleet")).to_contain_text("off shift")
    expect(page.locator("#fleet")).to_contain_text("forms an island")
    expect(page.locator("#network .island")).not_to_have_attribute("d", "")


@pytest.mark.parametrize(
    ("run", "verdict"),
    [
        (lambda: play(small_feeder()), "Power is never interrupted"),
        (lambda: two_repairs(small_feeder(), until_h=0.0), "stopped at 0:00"),
        (lambda: play(small_feeder(), until_h=-1.0, through_storm=True), "stopped at −1:00"),
    ],
)
def test_a_run_in_which_little_happens_has_a_sound_report(page, show, run, verdict):
    show(run())
    expect(page.locator("#verdict")).to_contain_text(verdict)
    text = page.locator("main").inner_text()
    assert not any(word in text for word in ("NaN", "None", "undefined", "null"))
