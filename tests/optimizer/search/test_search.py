"""The search on the paper's case: its losses, its manners, and what physics says of its plans."""

import csv
from dataclasses import replace
from itertools import permutations

import pytest

from adapters.case_folder import load_case
from optimizer.model.corrections import Corrections
from optimizer.model.linear_flow import predict
from optimizer.model.timetable import job_ends_h
from optimizer.search import check_intact, search
from scenarios import InputError, Strategy, after_storm
from scenarios.network.roads import TravelTimes, bus_place
from scenarios.situation import Job
from tests.random_systems import random_case, random_situation
from tests.support import DATA, PAPER_FAULTS
from twin.control.rehearsal import rehearse
from twin.physics import Physics

STAGED = ("25", "27")
LOSSES = Corrections(line_losses=True)

with (DATA / "paper69_best_known.csv").open() as file:
    BEST_KNOWN = list(csv.DictReader(file))


@pytest.fixture(scope="module")
def storm(paper69, paper69_travel):
    def situation(faults=PAPER_FAULTS, staged=STAGED, strategy=Strategy.UNIFIED, **changes):
        return replace(after_storm(paper69, paper69_travel, faults, staged, strategy), **changes)

    return situation


@pytest.fixture(scope="module")
def in_physics(paper69):
    physics = Physics(paper69)
    return lambda situation, plan: list(rehearse(paper69, situation, plan, physics))


def open_lines(case, plan):
    return [step.open_lines(case.grid, plan.faults) for step in plan.steps]


def test_the_papers_damage_is_solved_and_proven(paper69, storm):
    without = search(paper69, storm(staged=(), strategy=Strategy.NONE))
    staged = search(paper69, storm())
    assert (without.weighted_loss, without.lower_bound) == pytest.approx((15.8175,) * 2, abs=1e-4)
    assert (staged.weighted_loss, staged.lower_bound) == pytest.approx((11.0905,) * 2, abs=1e-4)
    assert staged.electric_loss_mwh == pytest.approx(3.075, abs=1e-3)


@pytest.mark.parametrize("row", BEST_KNOWN, ids=lambda row: row["faults"])
def test_it_reaches_the_best_known_losses(paper69, storm, row):
    faults = row["faults"].split()
    without = search(paper69, storm(faults, (), Strategy.NONE))
    staged = search(paper69, storm(faults))
    assert without.weighted_loss == pytest.approx(float(row["no_storage"]), rel=1e-3)
    assert float(row["staged_25_27_bound"]) - 1e-4 <= staged.weighted_loss <= without.weighted_loss
    assert staged.lower_bound - 1e-4 <= float(row["staged_25_27"]) >= staged.weighted_loss / 1.05


def test_the_same_input_gives_the_same_plan(paper69, storm):
    faults = BEST_KNOWN[0]["faults"].split()
    assert search(paper69, storm(faults)).plan == search(paper69, storm(faults)).plan


def test_nothing_runs_drives_or_switches_without_cause(paper69, storm):
    plan = search(paper69, storm(["15-16", "30-31", "62-63"])).plan
    assert {unit.bus for step in plan.steps for unit in step.storage} == set(STAGED)
    assert len(set(open_lines(paper69, plan)[8:])) == 1
    for step in plan.steps[8:]:
        assert not step.generators
        assert all(unit.p_kw == unit.q_kvar == 0 for unit in step.storage)


def test_every_truck_that_is_sent_gives_something(paper69, storm):
    plan = search(paper69, storm(staged=(), strategy=Strategy.POST)).plan
    units = [unit for step in plan.steps for unit in step.storage]
    assert {unit.name for unit in units} == {u.name for u in units if u.p_kw or u.q_kvar} != set()


def test_repairs_that_gain_nothing_are_still_finished_early(paper69, storm):
    buses = tuple(replace(bus, weight=0.0) for bus in paper69.grid.buses)
    case = replace(
        paper69, grid=replace(paper69.grid, buses=buses), gas=replace(paper69.gas, weight=0)
    )
    situation = storm()
    plan = search(case, situation).plan

    def total_h(route):
        crews = (plan.crews[0].model_copy(update={"route": route}),)
        return sum(job_ends_h(case, situation, plan.model_copy(update={"crews": crews})).values())

    assert total_h(plan.crews[0].route) == pytest.approx(
        min(map(total_h, permutations(PAPER_FAULTS)))
    )


def test_line_losses_make_the_plan_pass_in_ac_with_no_margin(paper69, storm, in_physics):
    situation = storm()
    linear, exact = (search(paper69, situation, corrections=c) for c in (Corrections(), LOSSES))
    assert any(step.violations for step in in_physics(situation, linear.plan))
    steps = in_physics(situation, exact.plan)
    assert not any(step.violations for step in steps)
    lowest_pu = min(min(step.state.voltage_pu.values()) for step in steps)
    assert lowest_pu == pytest.approx(0.9, abs=2e-5)
    assert exact.lower_bound <= linear.weighted_loss <= exact.weighted_loss


def test_a_voltage_correction_holds_only_on_its_own_path(paper69, storm, in_physics):
    situation, grid = storm(), paper69.grid
    first = search(paper69, situation)
    point = in_physics(situation, first.plan)[1].point
    voltage_pu = predict(paper69, point).voltage_pu
    lowest = bus = min(voltage_pu, key=voltage_pu.get)
    feeder, path = grid.trace(grid.source_buses, point.open_lines), set()
    while line := feeder[bus]:
        path.add(line.name)
        bus = line.other_end(bus)

    def solved(lines):
        corrections = Corrections(voltage_pu={(lowest, frozenset(lines)): 0.001})
        return search(paper69, situation, corrections=corrections)

    assert solved(path - {"1-2"}).plan == first.plan
    raised = predict(paper69, in_physics(situation, solved(path).plan)[1].point).voltage_pu
    assert (voltage_pu[lowest], raised[lowest]) == pytest.approx((0.9, 0.901), abs=1e-6)


def test_where_no_plan_keeps_the_limits_the_rest_is_still_restored(paper69, storm, in_physics):
    # No switch can take load off the feeder to bus 65, and 20% more is too much for it.
    situation = storm(["36-37", "28-29"], (), Strategy.NONE, load_factor=1.2)
    solution = search(paper69, situation, corrections=LOSSES)
    steps = in_physics(situation, solution.plan)
    assert not solution.within_limits
    assert {v.kind for step in steps for v in step.violations} == {"undervoltage"}
    assert not steps[-1].state.unserved_kw
    assert 0 < solution.lower_bound <= solution.weighted_loss


def test_storage_is_sent_to_mend_a_limit_that_shedding_cannot(paper69, storm, in_physics):
    def failing_steps(strategy):
        situation = storm([], (), strategy, load_factor=1.1)
        plan = search(paper69, situation, corrections=LOSSES).plan
        return sum(bool(step.violations) for step in in_physics(situation, plan))

    assert failing_steps(Strategy.POST) < failing_steps(Strategy.NONE) / 2


def test_locked_switches_stay_as_they_are(paper69, storm):
    situation = storm(locked=frozenset({"11-43", "13-21"}))
    situation = replace(situation, open_lines=situation.open_lines - {"13-21"})
    for lines in open_lines(paper69, search(paper69, situation).plan):
        assert "11-43" in lines
        assert "13-21" not in lines


def test_a_patrol_holds_its_buses_dark_until_it_ends(paper69, storm, in_physics):
    patrol = Job(
        name="patrol",
        kind="patrol",
        place=bus_place("29"),
        end_place=bus_place("35"),
        work_h=0.8,
        holds_dark=frozenset({"33"}),
        not_before_h=3.0,
    )
    situation = storm(["28-29"])
    situation = replace(situation, jobs=(*situation.jobs, patrol))
    plan = search(paper69, situation).plan
    first_live = next(
        number
        for number, step in enumerate(in_physics(situation, plan), start=1)
        if "33" in step.state.voltage_pu
    )
    end_h = job_ends_h(paper69, situation, plan)["patrol"]
    assert plan.crews[0].depart_h == {"patrol": 3.0}
    assert end_h > 3.8
    assert first_live == paper69.horizon.first_step_from(end_h)


def test_a_job_out_of_reach_or_for_no_crew_stays_undone(paper69, storm):
    situation = storm(["28-29", "68-69", "gas:3-6"])
    places = (*map(bus_place, paper69.grid.bus), "gas:3", situation.crews[0].place)
    hours = situation.travel.table(places, places).copy()
    hours[:, places.index(bus_place("68"))] = float("inf")
    solution = search(paper69, replace(situation, travel=TravelTimes(places, hours)))
    assert solution.plan.crews[0].route == ("28-29",)
    assert solution.lower_bound == pytest.approx(solution.weighted_loss)


def test_after_the_horizon_there_are_only_routes(paper69, storm):
    solution = search(paper69, storm(time_h=paper69.horizon.end_h))
    assert not solution.plan.steps
    assert sorted(solution.plan.crews[0].route) == sorted(PAPER_FAULTS)


def test_a_generator_that_cannot_ramp_up_in_time_is_not_counted_on(paper69, storm):
    # Bus 38 can be fed through a tie only if its generator gives more than one step's ramp.
    situation = storm(["28-29", "33-34", "37-38", "43-44", "63-64"], (), Strategy.NONE)
    quick = tuple(replace(g, ramp_kw_per_h=2000) for g in paper69.generators)
    slow, fast = (search(c, situation) for c in (paper69, replace(paper69, generators=quick)))
    assert slow.lower_bound == pytest.approx(slow.weighted_loss)
    assert fast.weighted_loss < slow.weighted_loss / 2


@pytest.mark.parametrize("name", ["paper69", "paper141", "oberrhein"])
def test_the_built_in_cases_hold_when_intact(name):
    check_intact(load_case(name), line_losses=True)


def test_an_overload_in_the_intact_case_is_refused_by_line(paper69):
    lines = (replace(k, max_i_a=1.0) if k.name == "68-69" else k for k in paper69.grid.lines)
    with pytest.raises(InputError, match="line 68-69, which feeds bus 69"):
        check_intact(replace(paper69, grid=replace(paper69.grid, lines=tuple(lines))))


@pytest.mark.parametrize("seed", range(12))
def test_storage_never_makes_the_plan_worse(seed):
    case = random_case(seed, "backfeed", ("energy", "gas_pressure", "ramps", "ratings")[seed % 4])
    situation = random_situation(case, seed, 2, Strategy.FLEXIBLE)
    without = search(case, replace(situation, units=()))
    assert search(case, situation).weighted_loss <= without.weighted_loss + 1e-9
