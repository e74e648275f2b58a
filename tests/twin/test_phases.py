"""Planning on an unbalanced grid: the rules on phases, and limits by phase."""

import random
from dataclasses import replace

import numpy as np
import pytest

from adapters.roads import RoadMap
from optimizer.model.anchors import Anchors
from optimizer.model.corrections import Corrections
from optimizer.model.linear_flow import predict
from optimizer.search import search
from optimizer.search.instance import outage
from optimizer.search.instance.network import Network
from optimizer.search.kernels.power_flow import LOADING, OVER, UNDER
from optimizer.solution import BALANCED_ONLY
from scenarios import InputError, after_storm
from scenarios.operating import Injection, NetLoad, OperatingPoint
from scenarios.plan import Plan
from tests.feeders import case_of, millbrook, written
from twin import restore, run, validate
from twin.cases.builder.limits import with_limits
from twin.control.feedback import corrected
from twin.control.rehearsal import RehearsedStep
from twin.physics import Physics

LAYOUTS = [
    {"tie1", "tie3"},
    {"tie1", "market"},
    {"tie1", "ridge"},
    {"tie3", "orchard"},
    {"tie1", "north", "orchard", "quarry"},
]
EXPORTING = """
New Circuit.exporting basekv=12.47 bus1=a pu={source_pu}
New Transformer.reg buses=[a b] kvs=[12.47 12.47] kvas=[5000 5000] xhl=0.1
New RegControl.reg transformer=reg winding=2 vreg=123 band=2 ptratio=60 revvreg=123 revband=2
~ {mode}=yes
New Line.bc bus1=b bus2=c length=1
New Load.c bus1=c kv=12.47 kw=200
New Generator.c bus1=c kv=12.47 kw=900 pf=1 vminpu=0.5 vmaxpu=1.5
Set VoltageBases=[12.47]
CalcV
"""


def short(steps=4, units=0, repair_h=1.0, **changes):
    case = millbrook()
    return replace(
        case,
        grid=replace(case.grid, isolation="line"),
        horizon=replace(case.horizon, steps=steps),
        rules=replace(case.rules, repair_h=repair_h),
        units=tuple(replace(unit, **changes) for unit in case.units[:units]),
    )


def situation_of(case, faults):
    return after_storm(case, RoadMap(case).travel_times(), faults)


def test_the_model_by_phase_is_near_opendss_where_the_balanced_one_is_not():
    case, worst = millbrook(), {False: 0.0, True: 0.0}
    physics = Physics(case)
    for open_lines in LAYOUTS:
        point = OperatingPoint(open_lines=frozenset(open_lines))
        state = physics.solve(point)
        if state.violations:  # far below its limits, OpenDSS turns loads into impedances
            assert min(predict(case, point, line_losses=True).voltage_pu.values()) < 0.9
            continue
        for balanced in worst:
            belief = predict(case, point, line_losses=True, balanced=balanced)
            errors = (abs(belief.voltage_pu[bus] - pu) for bus, pu in state.voltage_pu.items())
            worst[balanced] = max(worst[balanced], *errors)
        belief = predict(case, point, line_losses=True)
        for line, pct in belief.loading_pct.items():
            assert pct == pytest.approx(state.loading_pct[line], abs=4)
    assert worst[False] < 0.015  # half of a regulator's band is 0.008
    assert worst[True] > 0.03


def kernel_readings(case, point, losses):
    """By bus: its lowest and highest voltage, and the loading of the line that feeds it."""
    grid = case.grid
    network = Network(grid, situation_of(case, list(grid.line)), Corrections(line_losses=losses))
    kva = NetLoad(grid).at(point)
    for unit in point.storage:
        kva[unit.bus] -= complex(unit.p_kw, unit.q_kvar)
    mva = np.array(list(kva.values())) / 1000
    closed = np.array([link[0].name not in point.open_lines for link in network.links])
    (readings,) = network.solve(closed, mva.real, mva.imag)
    return {
        bus.name: (
            ((bus.min_pu + bus.secondary_drop_pu) ** 2 - under) ** 0.5 - bus.secondary_drop_pu,
            (bus.max_pu**2 + over) ** 0.5,
            100 * (1 + loading),
        )
        for bus, under, over, loading in zip(
            grid.buses, *readings[[UNDER, OVER, LOADING]].tolist(), strict=True
        )
    }


@pytest.mark.parametrize("losses", [False, True])
def test_the_searchs_kernel_agrees_with_the_model(losses):
    case, draw = millbrook(), random.Random(1)
    for open_lines in (*LAYOUTS, {"tie1", "north"}):
        unit = Injection(name="mes-1", bus="s3", p_kw=draw.uniform(0, 900), q_kvar=100.0)
        point = OperatingPoint(open_lines=frozenset(open_lines), storage=(unit,))
        belief, readings = predict(case, point, losses), kernel_readings(case, point, losses)
        for name, line in case.grid.trace(case.grid.source_buses, open_lines).items():
            lowest_pu, highest_pu, loading_pct = readings[name]
            assert lowest_pu == pytest.approx(belief.voltage_pu[name])
            assert highest_pu == pytest.approx(belief.highest_pu[name])
            if line and line.max_i_a:
                assert loading_pct == pytest.approx(belief.loading_pct[line.name])


@pytest.mark.parametrize(("mode", "runs_away"), [("reversible", True), ("cogen", False)])
@pytest.mark.parametrize("source_pu", [0.99, 1.06])
def test_model_and_kernel_follow_a_regulator_that_is_exported_through(
    mode, runs_away, source_pu, tmp_path
):
    master = written(tmp_path, EXPORTING.format(mode=mode, source_pu=source_pu))
    case, point = case_of(master), OperatingPoint(open_lines=frozenset())
    actual_pu = Physics(case).solve(point).voltage_pu["c"]
    assert (abs(actual_pu - 1.025) > 0.1) == runs_away
    belief = predict(case, point, line_losses=True)
    assert belief.voltage_pu["c"] == pytest.approx(actual_pu, abs=0.01)
    assert kernel_readings(case, point, True)["c"][0] == pytest.approx(belief.voltage_pu["c"])


def test_the_model_stays_finite_where_the_voltage_collapses():
    case = millbrook()
    point = OperatingPoint(open_lines=case.grid.ties, electric_scale=500.0)
    belief = predict(case, point, line_losses=True)
    assert np.isfinite([*belief.voltage_pu.values(), *belief.loading_pct.values()]).all()
    assert Anchors().refuse(case, belief)


def test_an_islands_reactive_power_is_corrected_as_such():
    case = short(units=1, grid_forming=True, max_p_kw=2000, max_q_kvar=100)
    unit = Injection(name="mes-1", bus="s3", forms_grid=True)
    point = OperatingPoint(open_lines=case.grid.ties | {"market"}, storage=(unit,))
    state = Physics(case).solve(point)
    learned = corrected(case, Corrections(), [RehearsedStep(point, state, state.violations)], True)
    lost_kvar = state.storage[0].q_kvar - sum(case.grid.bus[bus].q_kvar for bus in ("s2", "s3"))
    assert learned.island_reserve_kw == {}
    assert learned.island_reserve_kvar["mes-1"] == pytest.approx(lost_kvar, rel=0.1)


@pytest.mark.parametrize(
    ("plan", "element"),
    [
        ({"faults": ["market"], "steps": [{"step": 2, "closed": ["tie1"]}]}, "tie1"),
        ({"faults": ["creek"], "staged": ["b2"]}, "mes-1"),
        (
            {
                "faults": ["creek"],
                "steps": [{"step": 3, "storage": [{"name": "mes-1", "bus": "b1"}]}],
            },
            "mes-1",
        ),
    ],
)
def test_the_interlocks_refuse_what_lacks_a_phase(plan, element):
    violations = validate(short(units=1), Plan(**plan)).violations
    assert ("missing_phase", element) in {(each.kind, each.element) for each in violations}
    assert {each.kind for each in violations} <= {"missing_phase", "not_arrived"}


def test_no_unit_is_staged_on_a_lateral():
    with pytest.raises(InputError, match="bus b2 has only phase b"):
        restore(short(units=1), ["creek"], staged=["B2"])


@pytest.mark.parametrize("method", ["search", "milp", "rule"])
def test_a_single_phase_tie_picks_up_a_lateral_and_nothing_more(method):
    """Only b1 and b2 can be reached, though their fuse could lead on to three-phase load."""
    case = short(steps=3, repair_h=9.0)
    faults = ["ridge", "tie3"]
    if method == "rule":
        result = run(case, faults=faults, staged=[], controller="priority")
    else:
        result = restore(case, faults, method=method)
        assert (BALANCED_ONLY in result.notes) == (method == "milp")
    assert result.violations == ()
    assert result.electric_loss_mwh == pytest.approx(1.5 * 1.25 + 0.5 * 0.17)


def test_the_search_keeps_to_phases_on_large_storms_too():
    case = short(steps=3, repair_h=9.0)
    solution = search(case, situation_of(case, ["ridge", "tie3"]), effort=1e-6)
    assert solution.electric_loss_mwh == pytest.approx(1.5 * 1.25 + 0.5 * 0.17)


def test_a_territory_is_planned_by_phase(monkeypatch):
    monkeypatch.setattr(outage, "MOST_BUS_STEPS", 0)
    case = short(steps=3, repair_h=9.0)
    for faults, tie in ((["ridge", "tie3"], "tie1"), (["market", "tie3"], None)):
        situation = situation_of(case, faults)
        plan = search(case, situation, corrections=Corrections(line_losses=True)).plan
        assert plan.steps[-1].closed == (tie,) * bool(tie)
        assert validate(case, plan).violations == ()


@pytest.mark.parametrize("most_bus_steps", [outage.MOST_BUS_STEPS, 0], ids=["detail", "territory"])
def test_an_island_reaches_a_lateral_from_a_three_phase_bus(monkeypatch, most_bus_steps):
    monkeypatch.setattr(outage, "MOST_BUS_STEPS", most_bus_steps)
    case = short(
        units=1, repair_h=9.0, grid_forming=True, max_p_kw=900, max_q_kvar=600, energy_kwh=4000
    )
    result = restore(case, ["ridge", "tie3", "tie1"])
    assert result.violations == ()
    last = result.plan.steps[-1]
    assert [(unit.bus, unit.forms_grid) for unit in last.storage] == [("n3", True)]
    assert "orchard" not in last.opened


def test_a_plan_by_phase_holds_where_the_balanced_one_fails():
    """Feeding the market from the north overloads and sags phase a, but not the mean."""
    case = with_limits(short(repair_h=9.0), 0.965, None, None, None)
    situation, kinds = situation_of(case, ["market"]), {}
    for balanced in (False, True):
        corrections = Corrections(line_losses=True, balanced=balanced)
        plan = search(case, situation, corrections=corrections).plan
        kinds[balanced] = {(v.kind, v.phase) for v in validate(case, plan).violations}
    assert kinds == {False: set(), True: {("undervoltage", "a")}}


def test_loss_terms_that_have_no_solution_are_left_out():
    case = millbrook()
    usual, crushing = (
        OperatingPoint(open_lines=case.grid.ties, electric_scale=scale) for scale in (1.0, 30.0)
    )
    assert predict(case, usual, line_losses=True) != predict(case, usual)
    assert predict(case, crushing, line_losses=True) == predict(case, crushing)
