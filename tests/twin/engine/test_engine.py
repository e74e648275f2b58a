"""One small test for each situation that the engine must handle."""

from dataclasses import replace
from math import exp

import pytest

from scenarios import Fault, InputError, LinkOutage, RoadClosure, Scenario, Strategy
from scenarios.case import ColdLoad
from scenarios.damage.sampling import draw_damage
from scenarios.messages.commands import (
    Close,
    CloseRoad,
    InjectFault,
    Open,
    SendCrew,
    SendStorage,
    SetOutput,
    TripPump,
)
from scenarios.resources.crews import Crew, Shift
from scenarios.setup import Setup
from twin.results.result import Recording

DEPOT_H = 0.2
SPAN_H = 0.75 / 8.4784


def start(case, *faults, staged=(), strategy=Strategy.UNIFIED, **scenario):
    faults = tuple(Fault(name=f) if isinstance(f, str) else f for f in faults)
    setup = Setup(
        scenario=Scenario(faults=faults, **scenario),
        staged=dict(zip(case.unit, staged, strict=False)),
        strategy=strategy,
    )
    recording = Recording(case, setup)
    return recording.twin, recording.events


def with_rules(case, **rules):
    return replace(case, rules=replace(case.rules, **rules))


def with_units(case, **fields):
    return replace(case, units=tuple(replace(unit, **fields) for unit in case.units))


def times(events, kind):
    return [event.time_h for event in events if event.type == kind]


def send(*route, crew="crew-1"):
    return SendCrew(crew=crew, route=route)


def test_loss_is_integrated_between_commands_at_any_moment(paper69):
    twin, _ = start(paper69, "34-35")
    twin.submit(send("34-35"))
    done_h = DEPOT_H + 9 * SPAN_H + 1
    twin.advance(done_h + 0.001)
    assert twin.submit(Close(line="35-34")).ok
    twin.advance(12)
    assert twin.losses[0] == pytest.approx(0.020 * (done_h + 0.001))


def test_a_state_that_lasts_no_time_is_not_judged(paper69):
    twin, _ = start(paper69, "20-21", staged=["25", "27"])
    twin.submit(Close(line="27-65"))
    assert twin.now().violations
    twin.submit(Open(line="27-65"))
    twin.advance(1)
    assert twin.violations == ()


def test_a_new_route_turns_a_crew_round_at_the_next_junction(paper69):
    twin, events = start(paper69, "26-27", "2-3")
    twin.submit(send("26-27"))
    twin.advance(DEPOT_H + 3.5 * SPAN_H)  # between buses 4 and 5
    twin.submit(send("2-3"))
    twin.advance(2)
    assert times(events, "crew.arrived") == [pytest.approx(DEPOT_H + 7 * SPAN_H)]


def test_a_crew_rests_between_shifts(paper69):
    crew = Crew(
        name="crew-1", depot=paper69.depots[0].name, shift=Shift(start_h=1, work_h=1, rest_h=2)
    )
    twin, events = start(replace(paper69, crews=(crew,)), "1-2")
    twin.submit(send("1-2"))
    twin.advance(12)
    assert times(events, "damage.repaired") == [pytest.approx(4 + DEPOT_H)]


def test_a_crew_goes_round_a_closed_road_or_waits_for_it(paper69):
    twin, events = start(paper69, "14-15", closures=(RoadClosure(road="13-14"),))
    twin.submit(send("14-15"))
    twin.advance(12)
    by_way_of_46_km = 0.75 * 2 + 1.5 + 0.75 * 10 + 3.0 + 0.75
    assert times(events, "crew.arrived") == [pytest.approx(DEPOT_H + by_way_of_46_km / 8.4784)]

    twin, events = start(paper69, "34-35", closures=(RoadClosure(road="30-31", until_h=3),))
    assert twin.situation().jobs[0].not_before_h == 3
    twin.submit(send("34-35"))
    twin.advance(12)
    assert times(events, "crew.blocked") == [0]
    assert times(events, "crew.arrived") == [pytest.approx(3 + DEPOT_H + 9 * SPAN_H)]


def test_estimates_firm_up_only_as_reality_shows(paper69):
    twin, _ = start(paper69, "2-3", travel_factor=1.5, repair_factor=2)
    before = twin.situation()
    assert before.jobs[0].work_h == 1
    assert before.travel.between("bus:1", "bus:2") == pytest.approx(SPAN_H)
    twin.submit(send("2-3"))
    twin.advance(0.5)
    after = twin.situation()
    assert after.crews[0].free_h == pytest.approx(1.5 * (DEPOT_H + SPAN_H) + 2)
    assert after.travel.between("bus:1", "bus:2") == pytest.approx(1.5 * SPAN_H)


def test_a_dark_pump_stops_the_gas_and_trips_the_generator(paper69):
    twin, events = start(paper69, Fault(name="41-42", time_h=0.25))
    twin.submit(SetOutput(generator="gen-32", p_kw=500))
    twin.advance(0.5)
    assert times(events, "generator.tripped") == [0.25]
    assert twin.losses[1] == pytest.approx(1320 * 0.25)
    assert twin.violations == ()


def test_a_broken_pipe_waits_for_a_gas_crew(paper69):
    fitter = Crew(name="gas-1", depot=paper69.depots[0].name, skill="gas")
    twin, events = start(replace(paper69, crews=(*paper69.crews, fitter)), "gas:3-6")
    assert "needs a gas crew" in twin.submit(send("gas:6-3")).reason
    assert twin.submit(send("gas:6-3", crew="gas-1")).ok
    twin.advance(0.5)
    assert twin.losses[1] == pytest.approx(280 * 0.5)
    twin.advance(12)
    assert times(events, "damage.repaired")[0] == pytest.approx(
        times(events, "crew.arrived")[0] + 2
    )
    assert not twin.now().state.unserved_m3h
    back_in = paper69.horizon.first_step_from(times(events, "damage.repaired")[0])
    assert twin.losses[1] == pytest.approx(280 * 0.5 * sum(paper69.profile.gas[: back_in - 1]))


def test_a_hidden_failure_among_dark_buses_leaves_no_trace_in_the_events(paper69):
    case = with_rules(paper69, inspection=True)
    runs = [start(case, "28-29", *more) for more in ([], [Fault(name="32-33", time_h=0.3)])]
    for twin, _ in runs:
        twin.advance(1)
    assert runs[1][0].hidden_faults == ["28-29", "32-33"]
    assert runs[0][1] == runs[1][1]


@pytest.mark.parametrize(
    ("start_h", "busy_h", "end_h"),
    [(0, 1, 2), (1, 4, 5), (1, 4.5, 7.5), (5.5, 8, 17), (4, 9.5, 19.5), (1, 4e12, 6e12 - 1)],
)
def test_work_of_any_length_is_spread_over_the_shifts(start_h, busy_h, end_h):
    crew = Crew(name="crew", depot="yard", shift=Shift(start_h=1, work_h=4, rest_h=2))
    assert crew.finish_h(start_h, busy_h) == end_h


def test_a_tripped_pump_starts_again_by_itself(paper69):
    twin, _ = start(paper69)
    twin.submit(TripPump(pump="2-3", for_h=0.75), "instructor")
    twin.advance(12)
    assert twin.losses[1] == pytest.approx(1320 * 0.75)


def test_an_island_goes_dark_when_its_source_runs_out(paper69):
    twin, events = start(with_units(paper69, grid_forming=True), "23-24", staged=["27"])
    assert twin.submit(SetOutput(unit="mes-1", forms_grid=True)).ok
    assert twin.submit(Close(line="27-65")).refusal.kind == "loop"
    twin.advance(1)
    given_kw = twin.now().state.storage[0].p_kw
    assert 352 < given_kw < 353  # four loads of 88 kW, and the lines' losses
    assert twin.losses[0] == 0
    twin.advance(4)
    assert times(events, "storage.empty")[0] == pytest.approx(950 / given_kw, rel=0.01)
    assert "27" not in twin.now().state.voltage_pu


def test_a_unit_recharges_and_moves_again_only_where_the_case_allows(paper69):
    twin, _ = start(paper69, staged=["3"])
    assert twin.submit(SendStorage(unit="mes-1", bus="4")).refusal.kind == "not_allowed"

    mobile = with_units(with_rules(paper69, storage_moves_again=True), max_charge_kw=200)
    twin, _ = start(mobile, staged=["3"])
    twin.submit(SetOutput(unit="mes-1", p_kw=475))
    twin.advance(1)
    assert twin.submit(SendStorage(unit="mes-1", bus="4")).ok
    assert twin.submit(SetOutput(unit="mes-1", p_kw=-200)).refusal.kind == "not_arrived"
    twin.advance(2)
    twin.submit(SetOutput(unit="mes-1", p_kw=-200))
    twin.advance(3)
    assert twin.world.energy_kwh("mes-1") == pytest.approx(1000 - 500 + 190)


def test_load_comes_back_high_after_a_long_outage_and_decays(paper69):
    case = with_rules(paper69, cold_load=ColdLoad(peak=2, after_h=1, decay_h=1))
    for back_h, factors in ((0.5, [1, 1]), (1.0, [2, 1 + exp(-0.5)])):
        twin, _ = start(case, "20-21")
        twin.advance(back_h)
        twin.submit(Close(line="13-21"))
        for step, factor in enumerate(factors):
            twin.advance(back_h + step / 2)
            normal_kw = 88 * case.profile.electric_at(twin.world.step)
            assert twin.now().state.line_p_kw["26-27"] == pytest.approx(
                normal_kw * factor, rel=1e-3
            )


def test_a_silent_terminal_refuses_switching(paper69):
    twin, _ = start(paper69, "20-21", link_outages=(LinkOutage(bus="13", until_h=1),))
    assert twin.submit(Close(line="13-21")).refusal.kind == "link_lost"
    assert "13-21" in twin.situation().locked
    twin.advance(1)
    assert twin.submit(Close(line="13-21")).ok


def test_nobody_energises_a_section_before_it_is_patrolled(paper69):
    twin, events = start(with_rules(paper69, inspection=True), "20-21", "24-25")
    assert "24-25" not in "".join(e.model_dump_json(exclude={"unpatrolled"}) for e in events)
    assert twin.situation().faults == ("20-21",)  # the edge of the dark section gives it away
    assert twin.submit(Close(line="13-21")).refusal.kind == "not_patrolled"
    patrols = [job.name for job in twin.situation().jobs if job.kind == "patrol"]
    twin.submit(send(*patrols))
    twin.advance(4)
    assert [e.fault for e in events if e.type == "damage.found"] == ["20-21", "24-25"]
    assert twin.submit(Close(line="13-21")).ok
    assert {"24", "25"} & twin.now().state.voltage_pu.keys() == {"24"}


def test_a_fault_darkens_its_section_up_to_the_nearest_switches(paper69):
    switched = {"15-16", "20-21"}
    lines = (replace(x, switch="both") if x.name in switched else x for x in paper69.grid.lines)
    grid = replace(paper69.grid, lines=tuple(lines), isolation="section")
    twin, _ = start(replace(paper69, grid=grid), "17-18")
    assert twin.submit(Close(line="13-21")).ok
    assert set(twin.now().state.unserved_kw) == {"16", "17", "18", "19", "20"}
    assert twin.submit(Close(line="15-16")).refusal.kind == "not_repaired"


def test_an_unknown_name_is_refused_and_changes_nothing(paper69):
    twin, _ = start(paper69, "2-3")
    before = twin.world.copy()
    for command in (Close(line="1-99"), send("1-99"), SendStorage(unit="mes-1", bus="99")):
        assert "99" in twin.submit(command).reason
    for incident in (InjectFault(fault="1-99"), CloseRoad(road="1-99")):
        with pytest.raises(InputError, match="1-99"):
            twin.submit(incident)
    assert twin.world == before


def test_trucks_are_staged_before_the_storm_and_lines_fail_within_it(paper69):
    faults = draw_damage(paper69, 0)
    setup = Setup(scenario=Scenario(faults=faults), staged={"mes-1": "27"}, through_storm=True)
    recording = Recording(paper69, setup)
    recording.twin.advance(0)
    events = recording.events
    (connected_h,), (arrived_h,) = (
        times(events, "storage.connected"),
        times(events, "storm.arrived"),
    )
    assert connected_h < arrived_h
    assert times(events, "damage.failed") == [pytest.approx(fault.time_h) for fault in faults]
    assert recording.twin.losses == (0, 0, 0)
    assert [event.seq for event in events] == list(range(1, len(events) + 1))
