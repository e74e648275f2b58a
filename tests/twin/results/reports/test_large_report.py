"""A territory's report, in a real browser: from the whole down to a substation and a feeder."""

import csv
from dataclasses import replace
from math import dist

import pytest
from playwright.sync_api import expect

from scenarios import Scenario
from scenarios.case import Horizon, Profile
from scenarios.messages.commands import Close, Open, SendCrew
from scenarios.setup import Setup
from tests.territory import territory
from twin.control.switching_order.issuing import issue
from twin.results.history import spells
from twin.results.reports import comparison
from twin.results.reports.activity import course, crew_trips
from twin.results.reports.folder import write_reports
from twin.results.reports.map_data import map_data
from twin.results.reports.territory import Territory
from twin.results.result import Recording

expect.set_options(timeout=60_000)


class Plain:
    """Deals the faults out, closes what is safe in each step, and in step 9 sheds one feeder."""

    name, step = "plain", 0

    def act(self, desk):
        world, grid = desk.world, desk.case.grid
        if self.step == 0:
            for place, crew in enumerate(world.crews):
                desk.submit(SendCrew(crew=crew, route=sorted(world.faults)[place::26]))
        if self.step < desk.step > 1:
            closings = [Close(line=line) for line in sorted(world.open_lines - grid.ties)]
            issue(desk, [Open(line="S2-S2F0N00")] if desk.step == 9 else closings)
        self.step = desk.step


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    case, faults = territory(tmp_path_factory.mktemp("territory") / "case", 3, 30, 26)
    case = replace(case, horizon=Horizon(steps=10), profile=Profile(electric=(1.0, 0.6)))
    return Recording(case, Setup(scenario=Scenario(faults=faults)), Plain()).play_out()


@pytest.fixture(scope="module")
def folder(result, tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(comparison, "_COMPARED_BUSES", 0)
        return write_reports(result, tmp_path_factory.mktemp("run"))


@pytest.fixture
def report(page, folder):
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    page.goto((folder / "report.html").as_uri())
    yield page
    assert requests == [(folder / "report.html").as_uri()]


def state_at(result, time_h):
    return next(s.state for s in spells(result.events) if s.start_h <= time_h < s.end_h)


def listing(page, noun):
    return page.locator(".listing").filter(has=page.get_by_label(f"Filter the {noun}s"))


def column(table, place):
    return table.locator(f"tbody td:nth-child({place})").all_inner_texts()


def test_the_map_goes_from_the_territory_down_to_a_bus(report, result):
    buses, dark = result.case.grid.buses, state_at(result, 0).unserved_kw
    own = [bus for bus in buses if bus.name.startswith("S1F2")]
    out_pct = 100 * sum(dark.get(bus.name, 0) for bus in own) / sum(bus.p_kw for bus in own)
    expect(report.locator(".pie")).to_have_count(12)
    expect(report.locator("#network .live-bus")).to_have_attribute("d", "")
    expect(report.locator("#fleet")).to_contain_text("26crews on the way")

    report.locator(".pie").filter(has_text=f"{out_pct:.0f}% out").first.wait_for()
    report.locator("#substation-choice").select_option(label="S1")
    expect(report.locator(".pie")).to_have_count(0)
    report.locator("#feeder-choice").select_option(label="S1-S1F2N00")
    expect(report.locator("#served")).to_contain_text(f"S1-S1F2N00Power{100 - out_pct:.1f}%")
    dots = report.locator("#network .dark-bus").get_attribute("d").count("M")
    assert dots == sum(bus.name in dark for bus in own) > 0

    report.get_by_role("button", name="Whole territory").first.click()
    report.locator(".pie circle").first.click(force=True)
    expect(report.locator("#served")).to_contain_text("Feeder S0-S0F0N00")

    for minutes in (290, 50, 200):  # both ways through the stored changes
        voltage_pu = state_at(result, minutes / 60).voltage_pu
        bus = min(voltage_pu, key=voltage_pu.get)
        report.locator("#time").fill(str(minutes))
        report.locator("#wanted").fill(bus.lower())
        report.keyboard.press("Enter")
        report.locator("#map").hover(position={"x": 5, "y": 100})
        report.locator("#map").hover()
        expect(report.locator("#tip")).to_contain_text(f"Bus {bus}\n{voltage_pu[bus]:.3f} p.u.")
    assert report.locator("#network .live").get_attribute("d").count("M") < 400


def test_a_drag_moves_the_map_by_as_much_as_the_hand(report):
    report.locator("#map").hover()
    pie, frame = report.locator(".pie circle").first, report.locator("#map").bounding_box()
    before = pie.bounding_box()
    report.mouse.down()
    report.mouse.move(
        frame["x"] + frame["width"] / 2 + 90, frame["y"] + frame["height"] / 2, steps=3
    )
    report.mouse.up()
    expect(report.locator("#picture")).to_have_attribute("style", "")
    assert pie.bounding_box()["x"] - before["x"] == pytest.approx(90, abs=2)
    expect(report.locator("#served")).to_contain_text("whole territory")


def test_tables_sort_filter_and_follow_the_map(report, result):
    substations, faults = listing(report, "substation"), listing(report, "fault")
    assert sum(map(float, column(substations, 6))) == pytest.approx(result.event_loss_mwh, abs=2e-3)
    expect(faults.locator("output")).to_have_text("1 to 12 of 30 faults")
    faults.get_by_role("button", name="Repaired").click()
    first = next(e for e in result.events if e.type == "damage.repaired")
    assert column(faults, 5)[0].split(":")[0] == str(int(first.time_h))
    faults.get_by_role("button", name="Repaired").click()
    assert column(faults, 5)[0] == "not repaired"
    faults.get_by_label("Filter").fill("s2f")
    assert set(column(faults, 1)) <= {name for name in result.faults if name.startswith("S2")}
    faults.get_by_label("Filter").fill("")

    substations.get_by_role("row").filter(has_text="S1").get_by_role("link").click()
    count = sum(name.startswith("S1") for name in result.faults)
    expect(faults.locator("output")).to_contain_text(f"{count} faults for Substation S1")
    assert column(substations, 4) == [str(count)]
    faults.get_by_role("button", name="Whole territory").click()

    (notice,) = result.planned_interruptions
    notices = listing(report, "interruption")
    assert column(notices, 4) == [f"{notice.customers:,}"]
    notices.get_by_role("link").click()
    expect(report.locator("#clock")).to_contain_text("4:00")
    expect(report.locator("#news")).to_contain_text("Planned interruption of")
    expect(report.locator(".found")).to_have_count(1)


def test_plots_are_drawn_as_they_come_into_sight(report):
    assert report.evaluate("typeof Plotly") == "undefined"
    plot = report.get_by_role("group", name="Crews and trucks")
    plot.scroll_into_view_if_needed()
    expect(plot.locator(".legendtext")).to_have_text(["Repair", "On the way"])


def test_the_sheet_announces_an_interruption_before_its_operation(folder):
    with (folder / "switching_order.csv").open(newline="") as file:
        rows = [row for row in csv.DictReader(file) if row["element"] == "S2-S2F0N00"]
    told = [(row["action"], row["purpose"]) for row in rows]
    assert told[-3:] == [("announce", ""), ("open", "shed"), ("close", "pick up")]
    assert float(rows[-2]["load_gained_kw"]) < 0 and "customers" in rows[-3]["note"]


def test_the_linear_model_is_solved_for_some_steps_with_the_weakest_among_them(folder):
    with (folder / "steps.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    compared = [row for row in rows if row["linear_min_voltage_pu"]]
    assert 5 <= len(compared) <= 6 < len(rows)
    assert min(rows, key=lambda row: float(row["min_voltage_pu"])) in compared


def test_joining_a_drives_legs_keeps_its_length_and_its_times(result):
    def length_km(points):
        return sum(map(dist, points, points[1:]))

    drawn = map_data(result, Territory(result.case.grid))["crews"]
    for crew, trips in zip(drawn, crew_trips(result).values(), strict=True):
        for shown, trip in zip(crew["trips"], trips, strict=True):
            if trip.legs:
                ((from_h, until_h, points),) = shown["legs"]
                times_h = trip.legs[0].time_h, trip.legs[-1].until_h
                assert (from_h, until_h) == pytest.approx(times_h, abs=1e-6)
                real_km = sum(length_km(course(result.case, leg)) for leg in trip.legs)
                assert length_km(points) == pytest.approx(real_km, abs=1e-2)
