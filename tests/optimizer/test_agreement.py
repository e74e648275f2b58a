"""The search, the Pyomo model and brute force answer the same question."""

from dataclasses import replace
from itertools import chain, combinations, permutations, product

import networkx as nx
import pytest

from optimizer.milp import check_plan, solve_milp
from optimizer.model.corrections import Corrections
from optimizer.model.linear_flow import predict
from optimizer.search import check_intact, search
from scenarios import InputError, Strategy, after_storm
from scenarios.network.gas import GasNetwork
from scenarios.network.roads import bus_place
from scenarios.operating import Injection, OperatingPoint
from tests.random_systems import random_case, random_situation, under_way

TOLERANCE = 1e-4


def agreed_optimum(case, situation, corrections=Corrections(), **settings):
    """Both plans are feasible and lose what they say, and bound ≤ optimum ≤ the search's loss."""
    found = search(case, situation, corrections=corrections, **{"time_limit_s": 600} | settings)
    exact = solve_milp(case, situation, corrections=corrections, solver="highs", start=found.plan)
    for solution in (found, exact):
        check = check_plan(case, situation, solution.plan, corrections=corrections)
        assert solution.within_limits
        assert check.breaches == ()
        assert check.weighted_loss == pytest.approx(solution.weighted_loss, abs=TOLERANCE)
        assert check.electric_loss_mwh == pytest.approx(solution.electric_loss_mwh, abs=TOLERANCE)
        assert check.gas_loss_m3 == pytest.approx(solution.gas_loss_m3, abs=0.01)
        routed = [job for crew in solution.plan.crews for job in crew.route]
        assert sorted(routed) == sorted(job.name for job in situation.jobs)
    assert exact.lower_bound == pytest.approx(exact.weighted_loss, abs=TOLERANCE)
    assert found.lower_bound - TOLERANCE <= exact.weighted_loss <= found.weighted_loss + TOLERANCE
    return exact.weighted_loss


def changed(items, **settings):
    return tuple(replace(item, **settings) for item in items)


def without(feature, case):
    """The same case with a limit lifted, or with a resource taken away."""
    grid, gas = case.grid, case.gas
    changes = {
        "gas_pressure": {"gas": replace(gas, nodes=changed(gas.nodes, min_bar=0))},
        "ratings": {"grid": replace(grid, lines=changed(grid.lines, max_i_a=None))},
        "overvoltage": {"grid": replace(grid, buses=changed(grid.buses, max_pu=1.5))},
        "ramps": {"generators": changed(case.generators, ramp_kw_per_h=1e5)},
        "energy": {"units": changed(case.units, energy_kwh=1e5)},
        "charging": {"units": changed(case.units, max_charge_kw=0)},
        "crews": {"crews": case.crews[:1]},
        "shifts": {"crews": changed(case.crews, shift=None)},
        "islands": {
            "units": changed(case.units, grid_forming=False),
            "generators": changed(case.generators, grid_forming=False),
        },
    }
    return replace(case, **changes[feature])


MATTERS = {
    "gas_pressure": [8, 21],
    "ratings": [2, 5],
    "overvoltage": [5, 13],
    "ramps": [8, 18],
    "energy": [1, 9],
    "charging": [19, 23],
    "crews": [15, 18],
    "shifts": [0, 4],
    "islands": [1, 3],
}
"""Seeds of systems in which each feature changes the optimum."""


@pytest.mark.parametrize(("feature", "seed"), [(f, s) for f in MATTERS for s in MATTERS[f]])
def test_they_agree_where_a_limit_binds_or_a_resource_helps(feature, seed):
    case = random_case(seed, feature, "backfeed")
    optimum = agreed_optimum(case, random_situation(case, seed, faults=2))
    other = without(feature, case)
    otherwise = solve_milp(
        other, random_situation(other, seed, faults=2), solver="highs", stop_at_loss=0
    )
    gain = optimum - otherwise.weighted_loss
    assert (-gain if feature in ("charging", "crews", "islands") else gain) > 0.01


MIXTURES = [
    ("sections", "crews"),
    ("parallel", "transformer"),
    ("substations", "mixed_fleet"),
    ("gas_faults", "islands"),
    ("crews", "islands", "energy"),
    ("ramps", "energy", "gas_pressure"),
    ("cold_load", "ratings", "backfeed"),
    ("moves_again", "islands", "charging"),
]


@pytest.mark.parametrize(("seed", "features"), [*enumerate(MIXTURES)])
def test_they_agree_at_time_0_and_in_mid_restoration(seed, features):
    case = random_case(seed, *features, buses=7, steps=5)
    situation = random_situation(case, seed)
    agreed_optimum(case, situation)
    agreed_optimum(case, under_way(case, situation, seed))


@pytest.mark.parametrize(
    ("seed", "features"),
    [
        (229, ("ramps", "energy")),
        (1039, ("charging", "backfeed")),
        (1060, ("ramps", "islands", "backfeed")),
        (1060, ("energy", "charging")),
        (3089, ("energy", "islands", "backfeed")),
        (3143, ("gas_pressure", "islands", "backfeed")),
    ],
)
def test_the_search_finds_plans_that_need_several_choices_at_once(seed, features):
    case = random_case(seed, *features)
    situation = random_situation(case, seed, faults=2 if seed == 1039 else 3)
    found = search(case, situation, time_limit_s=600)
    assert check_plan(case, situation, found.plan).breaches == ()
    exact = solve_milp(case, situation, solver="highs", start=found.plan, stop_at_loss=0)
    assert found.weighted_loss <= 1.02 * exact.weighted_loss


def test_they_agree_under_corrections():
    case = random_case(1, "ratings", "islands")
    situation = random_situation(case, 1)
    corrections = Corrections(
        rating_factor=dict.fromkeys(case.grid.ties, 0.7),
        pressure_bar={"D": 0.5},
        island_reserve_kw={"unit-1": 100, "generator": 100},
        island_reserve_kvar={"unit-1": 40, "generator": -40},
    )
    assert agreed_optimum(case, situation, corrections) > agreed_optimum(case, situation) + 0.01


def test_with_no_faults_nothing_is_lost():
    case = random_case(0)
    assert agreed_optimum(case, random_situation(case, 0, faults=0)) == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("repair_h", [0.6, 50])
def test_a_fault_on_the_substations_only_line_darkens_all_until_it_is_mended(repair_h):
    case = random_case(1)
    lines = [replace(line, repair_h=repair_h) for line in case.grid.lines]
    lines[1] = replace(lines[1], from_bus="2", r_ohm=0.01, x_ohm=0.01)
    grid = replace(case.grid, lines=tuple(lines), buses=changed(case.grid.buses, min_pu=0.5))
    case = replace(case, grid=grid, gas=GasNetwork(), generators=())
    travel = random_situation(case, 1).travel
    end_h = travel.between("depot:west", "bus:1") + repair_h
    dark_steps = range(1, case.horizon.first_step_from(end_h))
    load_mw = sum(bus.weight * bus.p_kw for bus in grid.buses) / 1000
    expected = sum(0.5 * load_mw * case.profile.electric_at(step) for step in dark_steps)
    assert agreed_optimum(case, after_storm(case, travel, ["1-2"])) == pytest.approx(expected)


def test_repairs_that_outlast_the_horizon_are_still_routed():
    case = random_case(2, steps=3)
    agreed_optimum(case, random_situation(case, 2, faults=5))


def test_a_search_with_no_time_still_gives_a_sound_plan_and_bound():
    case = random_case(3, "energy")
    agreed_optimum(case, random_situation(case, 3), time_limit_s=0)


def test_a_case_that_is_infeasible_when_intact_is_refused_by_bus_or_node():
    case = replace(random_case(0), generators=(), units=())
    *others, last = case.grid.buses
    weak = replace(case, grid=replace(case.grid, buses=(*others, replace(last, min_pu=0.9999))))
    with pytest.raises(InputError, match=f"bus {last.name} "):
        check_intact(weak)
    assert not solve_milp(weak, random_situation(weak, 0, faults=0)).within_limits
    *others, last = case.gas.nodes
    weak = replace(case, gas=replace(case.gas, nodes=(*others, replace(last, min_bar=5.9))))
    with pytest.raises(InputError, match=f"gas node {last.name} "):
        check_intact(weak)
    assert not solve_milp(weak, random_situation(weak, 0, faults=0)).within_limits


def subsets(items):
    items = sorted(items)
    return chain.from_iterable(combinations(items, count) for count in range(len(items) + 1))


def brute_force(case, situation):
    """Try every split and order of the jobs, every site, and every switch state in each step.

    It shares nothing with either method but the vocabulary. It needs one unit with energy to
    spare, no gas and no upper limits, so that the unit's full output is its best.
    """
    grid, horizon, [unit] = case.grid, case.horizon, case.units
    operable = grid.switches | set(situation.faults)
    radial = [
        frozenset(opened)
        for opened in subsets(operable)
        if nx.is_forest(
            nx.Graph((k.from_bus, k.to_bus) for k in grid.lines if k.name not in opened)
        )
    ]

    def loss(step, open_lines, site, forms_grid):
        output = {"p_kw": unit.max_p_kw, "q_kvar": unit.max_q_kvar, "forms_grid": forms_grid}
        storage = (Injection(name=unit.name, bus=site, **output),) if site else ()
        scale = case.profile.electric_at(step)
        state = predict(
            case, OperatingPoint(open_lines=open_lines, electric_scale=scale, storage=storage)
        )
        if any(v < grid.bus[bus].min_pu for bus, v in state.voltage_pu.items()):
            return float("inf")
        if state.island_kw.get(unit.name, 0) > unit.max_p_kw:
            return float("inf")
        dark = (bus for bus in grid.buses if bus.name not in state.voltage_pu)
        return horizon.step_h * scale * sum(bus.weight * bus.p_kw for bus in dark) / 1000

    steps, modes = range(2, horizon.steps + 1), {False, unit.grid_forming}
    least = {
        (step, opened, site): min(loss(step, opened, site, mode) for mode in modes)
        for step, opened, site in product(steps, radial, [None, *grid.bus])
    }

    def total(end_h, site):
        arrival_h = situation.travel.between(situation.units[0].place, bus_place(site))
        for step in steps:
            now_h = horizon.start_h(step) + 1e-6
            broken = {job for job in end_h if end_h[job] > now_h}
            on_site = site if arrival_h <= now_h else None
            yield min(least[step, opened, on_site] for opened in radial if broken <= opened)

    best = min(sum(total(e, site)) for e in all_end_times(situation) for site in grid.bus)
    return loss(1, situation.open_lines, None, False) + best


def all_end_times(situation):
    for jobs in permutations(situation.jobs):
        for crews in product(situation.crews, repeat=len(jobs)):
            end_h, at = {}, {crew.name: (crew.place, 0.0) for crew in situation.crews}
            for job, crew in zip(jobs, crews, strict=True):
                place, time_h = at[crew.name]
                end_h[job.name] = time_h + situation.travel.between(place, job.place) + job.work_h
                at[crew.name] = job.end_place, end_h[job.name]
            yield end_h


@pytest.mark.parametrize("features", [(), ("crews",), ("islands",), ("crews", "islands")], ids=str)
@pytest.mark.parametrize("seed", [0, 1])
def test_tiny_cases_match_brute_force(seed, features):
    case = random_case(seed, *features, buses=6, steps=5, units=1)
    grid = replace(case.grid, buses=changed(case.grid.buses, max_pu=1.5))
    units = changed(case.units, energy_kwh=1e4, max_q_kvar=400 if "islands" in features else 60)
    case = replace(case, grid=grid, units=units, gas=GasNetwork(), generators=())
    situation = random_situation(case, seed, strategy=Strategy.POST)
    optimum = brute_force(case, situation)
    assert agreed_optimum(case, situation) == pytest.approx(optimum)
    assert search(case, situation, time_limit_s=600).weighted_loss == pytest.approx(optimum)
