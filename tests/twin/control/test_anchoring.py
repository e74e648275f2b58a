"""Physics has the last word both ways: on what the model passes, and on what it refuses."""

import json
from dataclasses import replace

import pandapower as pp
import pytest
import typer

from adapters.case_folder import save_case
from adapters.roads import RoadMap
from optimizer.search import search
from scenarios import DamageScenario, Fault, InputError, RoadClosure, Scenario, after_storm
from scenarios.messages.events import PlanAdopted
from tests.random_grids import chain, imported, random_grid, tie
from tests.support import stormtwin
from twin import check, prepare, restore, run, validate
from twin.cli.outcome import conclude
from twin.control.anchoring import Anchoring
from twin.control.closed_loop import ClosedLoop
from twin.control.planner import RULE_ADOPTED, Planner
from twin.physics import Physics


def raised_source():
    """`runpp` loads the tie to 97.2%; at nominal voltage it would be over 100%."""
    return tie(chain((2, 2, 2), 1.05), 0, 3, ka=0.178)


def regulated_tie():
    net = tie(chain((1.5, 1.5, 1.5)), 0, 3, km=22)
    pp.create_gen(net, 2, 0.3, 1.0)
    return net


def charged_tie():
    """The outline leaves out the charging of a cable that is open at both ends."""
    net = tie(chain((1.5, 1.5, 1.5)), 0, 3, km=22, nf_per_km=900)
    pp.create_switch(net, 3, 3, "l", closed=False)
    return net


def load_that_gives_way():
    net = tie(chain((1.5, 1.5, 1.5)), 0, 3, km=21)
    net.load[["const_z_p_percent", "const_z_q_percent"]] = 100.0
    return net


def export_near_voltage_limit():
    net = chain((0.5, 0.5, 0.5), 1.02, km=5)
    net.bus["max_vm_pu"] = 1.059
    pp.create_sgen(net, 3, 5.0)
    return net


def export_near_rating():
    net = chain((0.5, 0.5, 0.5), 1.05, ka=0.16)
    pp.create_sgen(net, 3, 6.2)
    return net


def regulated_feeder():
    net = chain((2, 2, 2), km=9)
    pp.create_gen(net, 3, 0.3, 0.98)
    return net


def short(net, folder, steps=8, units=0):
    case = imported(net, folder)
    return replace(case, horizon=replace(case.horizon, steps=steps), units=case.units[:units])


def without_rule(case):
    return ClosedLoop(Planner(case, tries_rule=False))


@pytest.mark.parametrize("make", [raised_source, regulated_tie, charged_tie, load_that_gives_way])
def test_a_tie_that_is_sound_in_ac_is_closed_as_soon_as_switching_may_begin(make, tmp_path):
    case = short(make(), tmp_path)
    lost_mwh = sum(bus.p_kw for bus in case.grid.buses) / 1000 * case.horizon.switching_delay_h
    unanchored = search(case, after_storm(case, RoadMap(case).travel_times(), ["0-1"]))
    assert unanchored.weighted_loss > 1.5 * lost_mwh

    result = run(case, faults=["0-1"], staged=(), controller=without_rule(case))
    assert (result.weighted_loss, result.violations) == (pytest.approx(lost_mwh), ())
    for settings in ({}, {"linear": True}, {"method": "milp", "solver": "highs"}):
        found = restore(case, ["0-1"], **settings)
        assert (found.weighted_loss, found.violations) == (pytest.approx(lost_mwh), ())
        assert found.lower_bound == pytest.approx(lost_mwh)
        assert found.summary()["lower_bound_of"] == "anchored linear model"
        assert RULE_ADOPTED not in found.notes


def test_a_tie_that_is_just_too_weak_in_ac_stays_open(tmp_path):
    case = short(tie(chain((2, 2, 2), 1.05), 0, 3, ka=0.172), tmp_path)
    found = restore(case, ["0-1"])
    assert found.violations == ()
    assert not any("0-3" in step.closed for step in found.plan.steps)


def test_a_move_that_only_the_damage_makes_possible_is_tried_in_mid_run(tmp_path):
    # The tie cannot carry bus 2, nor need it while 2-3 alone is out; 3-4 takes bus 4 off it.
    net = tie(chain((2, 2, 6, 3), 1.05, km=1), 0, 3, ka=0.178)
    case = short(net, tmp_path)
    assert Anchoring(case).widened() == case
    faults = [Fault(name=name, time_h=1, repair_h=9) for name in ("2-3", "3-4")]
    result = run(case, faults=[], scenario=Scenario(faults=tuple(faults)), staged=())
    assert (result.weighted_loss, result.violations) == (pytest.approx(3 * 3), ())


@pytest.mark.parametrize("make", [export_near_voltage_limit, export_near_rating, regulated_feeder])
def test_a_case_that_only_physics_finds_sound_loses_nothing(make, tmp_path):
    case = short(make(), tmp_path)
    assert check(case).violations == ()
    for result in (
        run(case, faults=[], staged=()),
        restore(case, [], linear=True),
        restore(case, [], method="milp", solver="highs"),
    ):
        assert (result.weighted_loss, result.violations) == (0, ())


@pytest.mark.parametrize("hedging", ["selective", "extensive"])
def test_preparation_counts_on_a_tie_that_is_sound_in_ac(hedging, tmp_path):
    case = short(regulated_tie(), tmp_path, units=1)
    damage = [DamageScenario(faults=("0-1",), probability=1)]
    found = prepare(case, scenarios=damage, hedging=hedging, fresh=0, workers=1)
    assert found.expected_weighted_loss == pytest.approx(4.5 * 0.5)


def sagging(folder, min_pu):
    """Its end is at 0.8991 p.u. in `runpp`, and at 0.9050 in the linear model."""
    net = chain((2, 2, 2), km=7.78)
    net.bus["min_vm_pu"] = min_pu
    return short(net, folder)


def test_a_case_that_no_model_can_serve_is_refused_with_the_status_of_check(tmp_path):
    case = sagging(tmp_path, 0.93)
    for attempt in (lambda: restore(case, [], linear=True), lambda: prepare(case, workers=1)):
        with pytest.raises(InputError, match="infeasible even when intact"):
            attempt()
    save_case(case, tmp_path / "case")
    ran = stormtwin("run", "case", "--faults", "none", "--staged", "none", "--json", cwd=tmp_path)
    assert ran.returncode == 1
    broken = {each["element"] for each in json.loads(ran.stdout)["violations"]}
    assert broken == {each.element for each in check(case).violations} != set()


def test_a_breach_that_only_physics_sees_is_reported_with_the_results(tmp_path):
    case = sagging(tmp_path, 0.903)
    (expected,) = check(case).violations
    for result in (run(case, faults=[], staged=()), restore(case, [])):
        (found,) = result.summary()["intact_violations"]
        assert (found["element"], found["value"]) == (expected.element, expected.value)
        with pytest.raises(typer.Exit) as end:
            conclude(result.summary() | {"violations": []}, True, None)
        assert end.value.exit_code == 1


def test_the_papers_case_needs_no_anchor_and_no_power_flow_to_know_it(paper69):
    physics = Physics(paper69)
    assert Anchoring(paper69, physics).widened() is paper69
    assert physics.power_flows == 0


def test_the_rules_plan_is_adopted_where_the_solver_does_worse(tmp_path):
    case = short(tie(chain((2, 2, 2)), 0, 3), tmp_path, units=1)

    def blind_to_ties(case, situation, corrections):
        return search(case, replace(situation, locked=case.grid.ties), corrections=corrections)

    controller = ClosedLoop(Planner(case, solver=blind_to_ties))
    result = run(case, faults=["0-1"], staged=(), controller=controller)
    assert (result.weighted_loss, result.violations) == (pytest.approx(6 * 0.5), ())
    assert (controller.adopted, controller.adopted_from_rule) == (1, 1)
    assert RULE_ADOPTED in result.notes
    assert next(result.of(PlanAdopted)).lower_bound <= result.weighted_loss
    assert validate(case, result.plan).weighted_loss == pytest.approx(result.weighted_loss)


def test_the_rule_is_played_on_the_roads_that_the_storm_has_left(paper69):
    def blind(case, situation, corrections):
        found = search(case, replace(situation, locked=case.grid.ties), corrections=corrections)
        return replace(found, lower_bound=0.0)

    closure = RoadClosure(road="3-28", until_h=2)
    storm = {
        "faults": ["20-21", "32-33"],
        "scenario": Scenario(closures=(closure,)),
        "staged": [25],
    }
    case = replace(paper69, horizon=replace(paper69.horizon, steps=10))
    controller = ClosedLoop(Planner(case, solver=blind))
    result, ruled = (run(case, **storm, controller=each) for each in (controller, "priority"))
    assert controller.adopted_from_rule == 1
    assert result.weighted_loss <= ruled.weighted_loss + 1e-9


@pytest.mark.parametrize("seed", range(1, 15, 2))
def test_what_check_passes_runs_and_loses_no_more_than_under_the_rule(seed, tmp_path):
    net, faults = random_grid(seed)
    case = short(net, tmp_path, units=seed % 3)
    assert check(case).violations == ()
    calm = run(case, faults=[], staged=())
    assert (calm.weighted_loss, calm.violations) == (0, ())

    optimised, ruled = (
        run(case, faults=faults, staged=(), controller=name) for name in ("optimiser", "priority")
    )
    assert optimised.weighted_loss <= ruled.weighted_loss + 1e-6
    assert len({v.step for v in optimised.violations}) <= len({v.step for v in ruled.violations})
    assert next(optimised.of(PlanAdopted)).lower_bound <= optimised.weighted_loss + 1e-6
