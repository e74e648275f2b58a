import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import highspy
import numpy as np
import pytest

from optimizer.milp import check_plan, itineraries, solve_milp
from optimizer.model.corrections import Corrections
from scenarios import Case, InputError, Plan, Strategy, after_storm
from scenarios.case import ColdLoad, Horizon, Profile, Rules
from scenarios.network.gas import GasNetwork, GasNode, Pipe, Well
from scenarios.network.grid import Bus, Grid, Line, Source
from scenarios.network.roads import RoadNetwork, TravelTimes, bus_place, gas_place
from scenarios.plan import CrewRoute, GeneratorSetting, StorageSetting
from scenarios.resources.crews import Crew, Depot, Shift
from scenarios.resources.sources import Generator, StorageUnit
from tests.random_systems import random_case, random_situation, under_way
from tests.support import DATA, PAPER_FAULTS


def ring(tie_ohm=5.0, tie_a=None, **settings):
    """1 MW on each of buses a and b, on their own feeders, with a tie between them.

    Over the tie, v = 1 - 2 (0.01 · 2 + tie_ohm / 100 · 1), and its limit is 0.81.
    """
    buses = (
        Bus(name="s", base_kv=10),
        Bus(name="a", base_kv=10, p_kw=1000),
        Bus(name="b", base_kv=10, p_kw=1000),
    )
    lines = (
        Line(name="s-a", from_bus="s", to_bus="a", r_ohm=1, x_ohm=0),
        Line(name="s-b", from_bus="s", to_bus="b", r_ohm=1, x_ohm=0),
        Line(
            name="a-b",
            from_bus="a",
            to_bus="b",
            r_ohm=tie_ohm,
            x_ohm=0,
            max_i_a=tie_a,
            normally_open=True,
        ),
    )
    return Case(
        name="ring",
        grid=Grid(buses=buses, lines=lines, sources=(Source(bus="s"),)),
        roads=RoadNetwork(nodes=(), roads=()),
        depots=(Depot(name="yard", x_km=0, y_km=0),),
        **{"crews": (Crew(name="crew", depot="yard"),), "horizon": Horizon(steps=6)} | settings,
    )


def damaged(case, faults=("s-b",), staged=(), strategy=Strategy.UNIFIED):
    """Every drive takes 1 h, so one repair counts from step 5."""
    places = ("depot:yard", *map(bus_place, case.grid.bus), *map(gas_place, case.gas.node))
    travel = TravelTimes(places, 1 - np.eye(len(places)))
    return after_storm(case, travel, faults, staged, strategy)


def solved(case, situation=None, corrections=Corrections(), solver="highs"):
    situation = situation or damaged(case)
    solution = solve_milp(case, situation, corrections=corrections, solver=solver)
    check = check_plan(case, situation, solution.plan, corrections=corrections)
    assert check.breaches == ()
    assert check.weighted_loss == pytest.approx(solution.weighted_loss, abs=1e-6)
    assert solution.lower_bound == pytest.approx(solution.weighted_loss, abs=1e-4)
    return solution


def unit(**settings):
    return StorageUnit(**{"name": "unit", "depot": "yard", "efficiency": 1.0} | settings)


def generator(**settings):
    return Generator(**{"name": "g", "bus": "b", "max_p_kw": 1200, "ramp_kw_per_h": 400} | settings)


@pytest.mark.parametrize(
    ("case", "dark_steps"),
    [
        (ring(tie_ohm=7.4), 1),
        (ring(tie_ohm=7.6), 4),
        (ring(tie_a=58), 1),  # 1 MVA is 57.7 A
        (ring(tie_a=57), 4),
        (ring(horizon=Horizon(steps=6, switching_delay_h=1.2)), 3),
        (ring(10, crews=(Crew(name="c", depot="yard", shift=Shift(work_h=1.5, rest_h=0.5)),)), 5),
        (ring(10, crews=(Crew(name="c", depot="yard", skill="gas"),)), 6),
        # At 10 ohm the tie needs 227 kW at bus b; this ramp gives 200 kW in the first step.
        (ring(10, generators=(generator(),)), 4),
        (ring(10, generators=(generator(ramp_kw_per_h=460),)), 1),
        (ring(100, generators=(generator(max_p_kw=1000, grid_forming=True),)), 1),
        (ring(100, generators=(generator(max_p_kw=990, grid_forming=True, ramp_kw_per_h=1),)), 4),
        (ring(10, units=(unit(),)), 2),
        (ring(10, units=(unit(connect_h=0.1),)), 3),
        (ring(10, units=(unit(energy_kwh=120),)), 3),
        (ring(10, units=(unit(energy_kwh=120, efficiency=0.9),)), 4),
    ],
)
def test_losses_worked_out_by_hand(case, dark_steps):
    assert solved(case).electric_loss_mwh == pytest.approx(0.5 * dark_steps)


def test_a_unit_recharges_while_the_load_is_light():
    profile = Profile(electric=(1, 1, 0.2, 1))
    for charge_kw, lost_mwh in ((0, 1.0), (300, 0.5)):
        case = ring(10, units=(unit(energy_kwh=120, max_charge_kw=charge_kw),), profile=profile)
        assert solved(case, damaged(case, staged=["b"])).weighted_loss == pytest.approx(lost_mwh)


@pytest.mark.parametrize(("strategy", "dark_steps"), [(Strategy.PRE, 4), (Strategy.REROUTE, 2)])
def test_a_staged_unit_moves_only_where_the_strategy_lets_it(strategy, dark_steps):
    case = ring(10, units=(unit(),))
    solution = solved(case, damaged(case, staged=["s"], strategy=strategy))
    assert solution.weighted_loss == pytest.approx(0.5 * dark_steps)
    first = next(step.storage[0] for step in solution.plan.steps if step.storage)
    assert (first.bus, first.origin) == (("b", "s") if strategy.moves_staged else ("s", None))


OVER_THE_TIE = ("b", frozenset(["s-a", "a-b"]))


@pytest.mark.parametrize(
    ("case", "corrections", "dark_steps"),
    [
        (ring(7.4), Corrections(voltage_pu={OVER_THE_TIE: 0.002}), 4),
        (ring(7.6), Corrections(voltage_pu={OVER_THE_TIE: -0.002}), 1),
        (ring(7.4), Corrections(voltage_pu={("b", frozenset(["s-b"])): 0.05}), 1),
        (ring(tie_a=58), Corrections(rating_factor={"a-b": 0.99}), 4),
        (
            ring(100, generators=(generator(max_p_kw=1010, grid_forming=True, ramp_kw_per_h=1),)),
            Corrections(island_reserve_kw={"g": 20}),
            4,
        ),
    ],
)
def test_corrections_apply_where_they_say(case, corrections, dark_steps):
    assert solved(case, corrections=corrections).weighted_loss == pytest.approx(0.5 * dark_steps)


def test_a_pressure_correction_sheds_gas():
    case = random_case(0, "gas_pressure")
    situation = random_situation(case, 0, faults=0)
    assert solved(case, situation).gas_loss_m3 == pytest.approx(0, abs=1e-6)
    assert solved(case, situation, Corrections(pressure_bar={"D": 0.05})).gas_loss_m3 > 1


def test_nothing_is_switched_sent_or_burnt_without_cause():
    case = ring(units=(unit(),), generators=(generator(),))
    plan = solved(case).plan
    assert [step.closed for step in plan.steps] == [(), *[("a-b",)] * 5]
    assert not any(step.storage or step.generators for step in plan.steps)
    assert plan.crews == (CrewRoute(name="crew", route=("s-b",)),)


def test_a_locked_switch_stays_as_it_is():
    case = ring()
    assert solved(case, replace(damaged(case), locked=frozenset(["a-b"]))).weighted_loss == 2


def test_a_ring_of_dark_blocks_cannot_feed_itself():
    case = ring(generators=(generator(max_p_kw=5000, ramp_kw_per_h=1e5),), crews=())
    buses = (*case.grid.buses, Bus(name="c", base_kv=10))
    tie = case.grid.line["a-b"]
    lines = (
        *case.grid.lines,
        replace(tie, name="b-c", from_bus="b", to_bus="c"),
        replace(tie, name="a-c", to_bus="c"),
    )
    case = replace(case, grid=replace(case.grid, buses=buses, lines=lines))
    assert solved(case, damaged(case, ["s-a", "s-b"])).weighted_loss == pytest.approx(6)


def test_a_generator_cannot_start_on_gas_that_only_its_own_island_would_pump():
    gas = random_case(0).gas
    gas = replace(gas, pumps=(replace(gas.pumps[0], bus="b"),), weight=0)
    for gas_node, dark_steps in (("B", 1), ("D", 4)):
        case = ring(100, gas=gas, generators=(generator(gas_node=gas_node, grid_forming=True),))
        assert solved(case).weighted_loss == pytest.approx(0.5 * dark_steps)


@pytest.mark.parametrize(("seed", "feature"), [*enumerate(["crews", "shifts", "gas_faults"] * 2)])
def test_listed_routes_and_arrival_times_give_one_optimum(monkeypatch, seed, feature):
    case = random_case(seed, feature, units=0, buses=6, steps=7)
    situation = random_situation(case, seed, faults=4)
    situation = under_way(case, situation, seed) if seed > 2 else situation
    listed = solved(case, situation)
    monkeypatch.setattr(itineraries, "MOST_ROUTES", 0)
    assert solved(case, situation).weighted_loss == pytest.approx(listed.weighted_loss)


def test_a_mended_pipe_brings_its_nodes_limit_into_play_at_once():
    limits_bar = {"w": 1, "m": 1, "e": 3.99}
    gas = GasNetwork(
        nodes=tuple(GasNode(name=n, min_bar=bar, max_bar=5) for n, bar in limits_bar.items()),
        pipes=tuple(
            Pipe(name=a + b, from_node=a, to_node=b, length_km=2, diameter_mm=50)
            for a, b in ("wm", "me")
        ),
        wells=(Well(node="w", pressure_bar=4),),
    )
    case = ring(
        10,
        gas=gas,
        generators=(generator(gas_node="m", ramp_kw_per_h=1e4),),
        crews=(Crew(name="crew", depot="yard", skill="gas"),),
        rules=Rules(gas_repair_h=1),
    )
    situation = damaged(case, ["s-b", "gas:me"])
    solution = solve_milp(case, situation, solver="highs")
    assert check_plan(case, situation, solution.plan).breaches == ()
    assert [bool(step.generators) for step in solution.plan.steps] == [0, 1, 1, 1, 0, 0]


def test_where_no_plan_keeps_the_limits_the_least_breach_is_returned():
    case = ring(profile=Profile(electric=(1, 11)), units=(unit(energy_kwh=5000),))
    situation = damaged(case, faults=(), staged=["b"])
    solution = solve_milp(case, situation, solver="highs")
    assert not solution.within_limits
    assert [step.storage[0].p_kw for step in solution.plan.steps] == pytest.approx(
        [0, 500] * 3, 1e-4
    )
    assert "undervoltage[a,2] by 0.03" in check_plan(case, situation, solution.plan).breaches


def test_with_no_time_the_start_is_returned_or_else_a_plan_that_waits():
    case = ring(10, units=(unit(),))
    situation, best = damaged(case), solved(case)
    for start, lost_mwh in ((best.plan, 1.0), (None, 3.0)):
        hurried = solve_milp(case, situation, time_limit_s=0, start=start)
        assert hurried.timed_out
        assert hurried.lower_bound <= best.weighted_loss
        assert hurried.weighted_loss == pytest.approx(lost_mwh)
        assert check_plan(case, situation, hurried.plan).feasible


def test_a_start_that_the_model_forbids_is_passed_over():
    case = ring(10)
    solution = solve_milp(case, damaged(case), start=solved(ring(5)).plan, solver="highs")
    assert solution.weighted_loss == pytest.approx(2)


def test_it_stops_at_a_loss_that_is_good_enough():
    case = ring(10, units=(unit(),))
    stopped = solve_milp(case, damaged(case), start=solved(ring(10)).plan, stop_at_loss=2.5)
    assert stopped.weighted_loss <= 2.5
    assert not stopped.timed_out


def test_after_the_horizon_there_are_only_routes():
    case = ring()
    solution = solve_milp(case, replace(damaged(case), time_h=2.7))
    assert (solution.plan.steps, solution.weighted_loss) == ((), 0)
    assert solution.plan.crews[0].route == ("s-b",)


@pytest.mark.parametrize(("after_h", "lost_mwh"), [(0.5, 2.0), (1.0, 0.5)])
def test_a_tie_cannot_carry_load_that_has_gone_cold(after_h, lost_mwh):
    """It carries 1.3 MW. Bus b can come back at 0.5 h, or else by its own line at 2 h."""
    case = ring(tie_a=75, rules=Rules(cold_load=ColdLoad(peak=1.5, after_h=after_h)))
    assert solved(case).weighted_loss == pytest.approx(lost_mwh)


def test_cold_load_decays():
    """The excess of 0.5 MW falls below the tie's spare 0.3 MW after two steps."""
    battery = unit(max_p_kw=300, max_q_kvar=0, energy_kwh=400)
    case = ring(tie_a=75, units=(battery,), rules=Rules(cold_load=ColdLoad(after_h=0.5)))
    plan = solved(case, damaged(case, staged=["b"])).plan
    spare_kw = 1000 * (3**0.5 * 0.75 - 1)
    needed_kw = [0, 500 - spare_kw, 500 * np.exp(-0.5) - spare_kw, 0]
    assert [s.storage[0].p_kw for s in plan.steps[:4]] == pytest.approx(needed_kw, abs=12)


@pytest.mark.parametrize(("moves_again", "lost_mwh"), [(False, 5.0), (True, 4.0)])
def test_a_unit_that_moves_again_fetches_a_second_charge(moves_again, lost_mwh):
    """It carries bus b for two steps. Each drive takes two more, and so does charging."""
    battery = unit(max_p_kw=1000, max_charge_kw=1000, grid_forming=True)
    rules = Rules(storage_moves_again=moves_again, repair_h=9)
    case = ring(tie_a=1, units=(battery,), rules=rules, horizon=Horizon(steps=12))
    situation = damaged(case, staged=["b"])
    solution = solved(case, situation)
    assert solution.weighted_loss == pytest.approx(lost_mwh)
    if moves_again:
        hasty = [s for s in solution.plan.steps if s.storage]
        hasty = [s.model_copy(update={"step": t}) for t, s in enumerate(hasty, 1)]
        check = check_plan(case, situation, solution.plan.model_copy(update={"steps": hasty}))
        assert "has not arrived" in " ".join(check.breaches)


def test_line_losses_are_refused_by_name():
    with pytest.raises(InputError, match="line losses"):
        solve_milp(case := ring(), damaged(case), corrections=Corrections(line_losses=True))


@pytest.mark.parametrize("name", ["model.lp", "model.MPS"])
def test_the_written_model_has_the_same_optimum_elsewhere(tmp_path, caplog, name):
    case = ring(10, units=(unit(energy_kwh=120),))
    odd = [Bus(name=text, base_kv=10) for text in ("é 1", "é-1", "=[x]")]
    spurs = [Line(name=b.name, from_bus="a", to_bus=b.name, r_ohm=1, x_ohm=1) for b in odd]
    grid = replace(case.grid, buses=(*case.grid.buses, *odd), lines=(*case.grid.lines, *spurs))
    case = replace(case, grid=grid)
    solve_milp(case, damaged(case), write_model=tmp_path / name, time_limit_s=0)
    assert caplog.messages == []
    reader = highspy.Highs()
    reader.silent()
    reader.setOptionValue("threads", 1)
    reader.readModel(str((tmp_path / name).rename(tmp_path / name.lower())))
    reader.run()
    assert reader.getObjectiveValue() == pytest.approx(1.5)


def test_an_unknown_file_type_or_solver_is_refused(tmp_path):
    case = ring()
    with pytest.raises(InputError, match=r"\.lp or \.mps"):
        solve_milp(case, damaged(case), write_model=tmp_path / "model.txt")
    with pytest.raises(InputError, match="unknown solver 'cplex'"):
        solve_milp(case, damaged(case), solver="cplex", time_limit_s=0)


def test_gurobi_agrees_with_highs_and_neither_prints(capfd):
    pytest.importorskip("gurobipy")
    case = random_case(4, "energy", "gas_pressure", buses=6, steps=5)
    situation = random_situation(case, 4, strategy=Strategy.POST)
    by_gurobi = solved(case, situation, solver="gurobi")
    assert by_gurobi.weighted_loss == pytest.approx(solved(case, situation).weighted_loss)
    assert capfd.readouterr() == ("", "")


def test_a_model_beyond_gurobis_licence_goes_to_highs_or_is_refused_plainly():
    gurobipy = pytest.importorskip("gurobipy")
    with gurobipy.Env(params={"OutputFlag": 0}) as env, gurobipy.Model(env=env) as probe:
        probe.addVars(3000)
        try:
            probe.optimize()
            pytest.skip("this licence has no size limit")
        except gurobipy.GurobiError:
            pass
    case = ring(horizon=Horizon(steps=80))
    with pytest.raises(InputError, match="licence does not take this model"):
        solve_milp(case, damaged(case), solver="gurobi")
    assert solve_milp(case, damaged(case), solver="auto").weighted_loss == pytest.approx(0.5)


def test_highs_runs_in_a_thread_whose_pool_another_caller_has_sized():
    def after_another_caller():
        other = highspy.Highs()
        other.silent()
        other.setOptionValue("threads", 2)
        other.minimize(other.addVariable(1, 2))
        return solved(ring()).weighted_loss

    with ThreadPoolExecutor(1) as thread:
        assert thread.submit(after_another_caller).result() == pytest.approx(0.5)


def test_without_gurobi_auto_uses_highs(monkeypatch):
    monkeypatch.setitem(sys.modules, "gurobipy", None)
    case = ring()
    with pytest.raises(InputError, match="Gurobi is not installed"):
        solve_milp(case, damaged(case), solver="gurobi")
    assert solved(case, solver="auto").weighted_loss == pytest.approx(0.5)


def test_the_papers_schedule_has_the_papers_loss(paper69, paper69_travel):
    plan = Plan.model_validate_json((DATA / "paper69_table2_plan.json").read_text())
    check = check_plan(paper69, after_storm(paper69, paper69_travel, PAPER_FAULTS, [25, 27]), plan)
    assert check.feasible
    assert (check.electric_loss_mwh, check.gas_loss_m3) == pytest.approx((4.179, 660), abs=5e-4)


def at_b(**settings):
    return {"storage": (StorageSetting(name="unit", bus="b", **settings),)}


@pytest.mark.parametrize(
    ("step", "change", "breach"),
    [
        (3, at_b(p_kw=200), "undervoltage[b,3]"),
        (3, at_b(p_kw=600), "unit_max_p"),
        (3, at_b(p_kw=500), "storage_empty"),
        (3, at_b(p_kw=230, q_kvar=200), "unit_max_q"),
        (6, at_b(p_kw=-50), "cannot take in power"),
        (2, at_b(), "has not arrived"),
        (6, {"storage": (StorageSetting(name="unit", bus="a"),)}, "moves a second time"),
        (6, {"storage": (StorageSetting(name="spare", bus="a"),)}, "no unit spare"),
        (3, {"closed": (), **at_b(forms_grid=True)}, "cannot form a grid"),
        (6, {"generators": (GeneratorSetting(bus="a", p_kw=300),)}, "ramp_up[a,6]"),
        (6, {"generators": (GeneratorSetting(bus="b"),)}, "no generator at bus b"),
        (1, {"closed": ("a-b",)}, "not_switchable[a-b,1]"),
        (4, {"closed": ("s-b",)}, "not_repaired[s-b,4]"),
        (6, {"closed": ("s-b", "a-b")}, "closes a loop"),
        (6, {"opened": ("s-a",)}, "s-a cannot be switched"),
    ],
)
def test_the_check_says_what_is_wrong_with_a_plan(step, change, breach):
    case = ring(10, units=(unit(energy_kwh=300),))
    plan = solved(case).plan
    steps = tuple(s.model_copy(update=change) if s.step == step else s for s in plan.steps)
    case = replace(case, generators=(generator(bus="a"),))
    check = check_plan(case, damaged(case), plan.model_copy(update={"steps": steps}))
    assert any(breach in text for text in check.breaches), check.breaches
