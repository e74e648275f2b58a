"""Seeded random storms and commands, against what must always hold."""

from dataclasses import replace
from itertools import pairwise
from random import Random

import networkx as nx
import pytest

from scenarios import Fault, RoadClosure, Scenario, Strategy
from scenarios.case import ColdLoad
from scenarios.messages.commands import Close, InjectFault, Open, SendCrew, SendStorage, SetOutput
from scenarios.messages.events import CrewArrived, DamageRepaired, StateSolved, VehicleMoved
from scenarios.resources.crews import Shift
from scenarios.setup import Setup
from tests.big_storms import equipped
from twin.results.result import Recording


def random_world(paper69, draw):
    case = equipped(
        paper69, crews=3, hours=8, inspection=draw.random() < 0.5, cold_load=ColdLoad(after_h=1)
    )
    lines = (replace(x, switch="both") if draw.random() < 0.2 else x for x in case.grid.lines)
    grid = replace(case.grid, lines=tuple(lines), isolation=draw.choice(["line", "section"]))
    crews = (replace(case.crews[0], shift=Shift(work_h=2, rest_h=1)), *case.crews[1:])
    case = replace(case, grid=grid, crews=crews)
    scenario = Scenario(
        faults=tuple(Fault(name=name) for name in draw.sample(sorted(grid.line), 6)),
        closures=(RoadClosure(road=draw.choice(sorted(case.roads.road)), until_h=2),),
        travel_factor=draw.uniform(0.3, 1.2),
        repair_factor=draw.uniform(0.3, 1.2),
    )
    staged = dict(zip(case.unit, draw.sample(sorted(grid.bus), 3), strict=False))
    return case, Setup(scenario=scenario, staged=staged, strategy=Strategy.FLEXIBLE)


def random_command(twin, draw):
    case, world = twin.case, twin.world
    operable = sorted(case.grid.switches.union(world.damaged))
    jobs = [job.name for job in twin.situation().jobs]
    unit = draw.choice(sorted(case.unit))
    commands = [
        *[Close(line=draw.choice(sorted(world.open_lines)))] * 4,
        Open(line=draw.choice(operable)),
        SendCrew(crew=draw.choice(sorted(case.crew)), route=draw.sample(jobs, min(len(jobs), 4))),
        SendStorage(unit=unit, bus=draw.choice(sorted(case.grid.bus))),
        SetOutput(unit=unit, p_kw=draw.uniform(-600, 600), q_kvar=draw.uniform(-200, 200)),
        SetOutput(unit=unit, forms_grid=True),
        SetOutput(generator=draw.choice(["32", "38"]), p_kw=500, forms_grid=draw.random() < 0.3),
    ]
    return draw.choice(commands)


@pytest.fixture(scope="module", params=range(6))
def played(request, paper69):
    draw = Random(request.param)
    recording = Recording(*random_world(paper69, draw))
    twin, previews = recording.twin, []
    while twin.time_h < twin.case.horizon.end_h:
        if draw.random() < 0.03:
            twin.submit(InjectFault(fault=draw.choice(sorted(twin.case.grid.line))), "instructor")
        command = random_command(twin, draw)
        preview = twin.preview([command])
        previews.append((preview, twin.submit(command), twin.now()))
        twin.advance(twin.time_h + draw.expovariate(12))
    return recording.finish(), previews


def test_power_balances_in_each_state(played):
    result, _ = played
    case = result.case
    for solved in result.of(StateSolved):
        state, cold = solved.state, dict(solved.point.cold_load)
        scale = solved.point.electric_scale
        load_kw = sum(case.grid.bus[b].p_kw * scale * cold.get(b, 1) for b in state.voltage_pu)
        pump_kw = 0.02 * state.gas_flow_m3h["2-3"]
        given_kw = sum(source.p_kw for source in (*state.storage, *state.generators))
        given_kw += state.line_p_kw.get("1-2", 0.0)
        assert given_kw == pytest.approx(load_kw + pump_kw + state.losses_kw, abs=0.05)


def test_batteries_hold_what_was_not_drawn_and_never_less_than_nothing(played):
    result, _ = played
    for before, after in pairwise(result.of(StateSolved)):
        p_kw = {flow.name: flow.p_kw for flow in before.state.storage}
        for unit in result.case.units:
            p, hours = p_kw.get(unit.name, 0.0), after.time_h - before.time_h
            expected = before.energy_kwh[unit.name] - hours * (p / 0.95 if p > 0 else p * 0.95)
            assert after.energy_kwh[unit.name] == pytest.approx(min(expected, 1000), abs=0.02)
            assert 0 <= after.energy_kwh[unit.name] <= 1000


def test_closed_lines_form_trees_with_one_source_each(played):
    result, _ = played
    for solved in result.of(StateSolved):
        closed = (x for x in result.case.grid.lines if x.name not in solved.point.open_lines)
        graph = nx.MultiGraph((line.from_bus, line.to_bus) for line in closed)
        formers = (s for s in (*solved.point.storage, *solved.point.generators) if s.forms_grid)
        graph.add_edges_from(("sources", bus) for bus in ("1", *(s.bus for s in formers)))
        assert nx.is_forest(graph)


def test_no_broken_line_is_live_whether_hidden_or_under_a_crew(played):
    result, _ = played
    grid, repairs = result.case.grid, list(result.of(DamageRepaired))
    for fault in result.failures:
        ends = (r.time_h for r in repairs if r.fault == fault.name and r.time_h > fault.time_h)
        until_h = min(ends, default=99)
        for solved in result.of(StateSolved):
            if fault.time_h <= solved.time_h < until_h:
                assert fault.name not in solved.state.line_p_kw
                assert grid.fault_zone(grid.line[fault.name]).isdisjoint(solved.state.voltage_pu)
    assert any(arrival.repair_h for arrival in result.of(CrewArrived))


def test_no_vehicle_jumps_or_goes_faster_than_its_road(played):
    result, _ = played
    last = {}
    for leg in result.of(VehicleMoved):
        road = result.case.roads.road[leg.road]
        least_h = road.length_km / road.speed_kmh * result.setup.scenario.travel_factor
        assert {leg.from_node, leg.to_node} == {road.from_node, road.to_node}
        assert leg.until_h - leg.time_h >= least_h - 1e-6
        if before := last.get(leg.vehicle):
            assert before.to_node == leg.from_node
            assert leg.time_h >= before.until_h - 1e-6
        last[leg.vehicle] = leg


def test_a_preview_and_the_real_thing_agree(played):
    _, previews = played
    for preview, outcome, instant in previews:
        assert preview.outcomes[0].refusal == outcome.refusal
        assert preview.after.state == instant.state
    assert {outcome.ok for _, outcome, _ in previews} == {True, False}


def test_the_recorded_orders_give_the_same_events_however_the_clock_is_paced(played):
    result, _ = played
    again, draw = Recording(result.case, result.setup), Random(0)
    for order in result.orders:
        again.twin.advance(draw.uniform(again.twin.time_h, order.time_h))
        again.twin.replay([order])
    assert again.play_out().events == result.events
