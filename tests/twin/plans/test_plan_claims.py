"""The validator misses nothing that a plan claims, and hides nothing that it assumes."""

import copy
from dataclasses import replace

import pytest
from pytest import approx

from adapters.files.plan_file import plan_from
from scenarios import InputError
from scenarios.messages.commands import SetOutput, ShedGas
from tests.small_feeder import play
from tests.twin.plans.test_validation import found, plan, unit
from twin.cli.outcome import conclude
from twin.plans.mending import repair
from twin.plans.validation import validate


@pytest.fixture(scope="module")
def case(paper69):
    """Three hours of the paper's case, with units that can charge."""
    units = tuple(replace(each, max_charge_kw=200) for each in paper69.units)
    return replace(paper69, units=units, horizon=replace(paper69.horizon, steps=6))


def mending(conditions, closed_in=4):
    """The crew reaches 28-29 at 0.4655 h, and the repair takes 1 h."""
    step = {"step": closed_in, "closed": ["28-29"]}
    return plan(step, faults=["28-29"], route=["28-29"], conditions=conditions)


@pytest.mark.parametrize("output", [(100, 0), (-100, 0), (0, 50), (0, -50)])
def test_any_output_of_a_unit_on_a_dark_bus_is_a_violation_in_each_step(case, output):
    steps = {"step": 1, "storage": [unit(27, *output)]}, {"step": 3}
    result = validate(case, plan(*steps, faults=["26-27"], staged=[27]))
    assert found(result, "dark_bus") == [(1, "mes-1"), (2, "mes-1")]


def test_a_generator_on_a_dark_bus_is_a_violation_unless_it_gives_nothing(case):
    def run_at(p_kw):
        steps = {"step": 1, "generators": [{"bus": 38, "p_kw": p_kw}]}, {"step": 3}
        return validate(case, plan(*steps, faults=["36-37"]))

    assert found(run_at(100), "dark_bus") == [(1, "gen-38"), (2, "gen-38")]
    assert run_at(1e-7).violations == ()


def test_a_bus_that_the_plan_darkens_later_is_caught(case):
    giving = {"storage": [unit(27, 100, 150)]}
    steps = {"step": 2, "closed": ["27-65"], **giving}, {"step": 3, **giving}, {"step": 4}
    result = validate(case, plan(*steps, faults=["26-27"], staged=[27]))
    assert found(result, "dark_bus") == [(3, "mes-1")]


@pytest.mark.parametrize(("fails_h", "first_step"), [(1.0, 3), (1.2, 4)])
def test_a_plan_answers_for_a_new_fault_from_the_next_start_of_a_step(case, fails_h, first_step):
    conditions = {"scenario": {"faults": [{"name": "26-27", "time_h": fails_h}]}}
    step = {"step": 1, "storage": [unit(27, 100)]}
    result = validate(case, plan(step, faults=["26-27"], staged=[27], conditions=conditions))
    assert found(result, "dark_bus")[0] == (first_step, "mes-1")


def test_shedding_more_than_the_demand_is_a_violation(case):
    demand_m3h = case.gas.node["4"].demand_m3h * case.profile.gas[0]

    def shedding(m3h):
        return validate(case, plan({"step": 1, "gas_shed_m3h": {"4": m3h}}, {"step": 2}))

    assert found(shedding(demand_m3h + 1), "shed_limit") == [(1, "4")]
    assert shedding(demand_m3h + 1e-6).violations == ()


def test_repair_takes_out_what_did_nothing_and_still_names_the_overrides(case):
    step = {"step": 1, "storage": [unit(27, 100)], "gas_shed_m3h": {"4": 1e4}}
    given = plan(step, {"step": 2}, faults=["26-27"], staged=[27], conditions={"crews": 2})
    original = validate(case, given)
    repaired = repair(original).repaired
    assert {v.kind for v in original.violations} == {"dark_bus", "shed_limit"}
    assert repaired.violations == ()
    assert repaired.overrides == original.overrides != ()


def test_an_operators_idle_orders_are_no_violation_and_stay_out_of_the_plan(case):
    orders = [(0.0, SetOutput(unit="mes-1", p_kw=100)), (0.0, ShedGas(node="4", m3h=1e4))]
    run = play(case, ["26-27"], orders, staged={"mes-1": "27"})
    again = validate(case, run.plan)
    assert run.violations == again.violations == ()
    assert again.gas_loss_m3 == approx(run.gas_loss_m3)


def detail(**values):
    return {"scenario": {"faults": [{"name": "29-28", **values}]}}


def arrival(time_h, at="28-29"):
    return {"arrivals": [{"vehicle": "crew-1", "at": at, "time_h": time_h}]}


@pytest.mark.parametrize(
    ("conditions", "begins"),
    [
        ({"crews": 2}, "crews: 2 for lines, where the case has 1"),
        ({"fleet": 9}, "fleet: 9 for storage, where the case has 5"),
        (detail(repair_h=0.1), "repair_h of 28-29: 0.1 h, where the case has 1 h"),
        (detail(actual_repair_h=0.1), "actual_repair_h of 28-29: 0.1 h"),
        (detail(time_h=99), "time_h of 28-29: it fails at 99 h, and so not within the horizon"),
        (detail(time_h=-2), "time_h of 28-29: it fails at -2 h"),
        ({"scenario": {"travel_factor": 0.5}}, "travel_factor: 0.5"),
        ({"scenario": {"repair_factor": 0.5}}, "repair_factor: 0.5"),
        ({"scenario": {"load_factor": 0.5}}, "load_factor: 0.5"),
        ({"scenario": {"noise": 0.1}}, "noise: 0.1"),
        ({"scenario": {"closures": [{"road": "5-6"}]}}, "closures: road 5-6"),
        ({"scenario": {"link_outages": [{"bus": 5}]}}, "link_outages: bus 5"),
        (arrival(0.1), "arrivals: crew-1 reaches 28-29 at 0.1 h, where the case's roads give 0.46"),
    ],
)
def test_each_condition_that_differs_is_an_override(case, conditions, begins):
    [override] = validate(case, mending(conditions)).summary()["overrides"]
    assert override.startswith(begins)


def test_skipped_and_recorded_patrols_are_overrides(case):
    hidden = replace(case, rules=replace(case.rules, inspection=True))
    for conditions in ({"damage_known": True}, {"patrolled_h": {"29-30": [0.1]}}):
        [override] = validate(hidden, mending(conditions)).overrides
        assert override.startswith(*conditions)


def test_conditions_that_repeat_the_case_or_are_overruled_are_no_overrides(case):
    usual = validate(case, mending(None))
    arrives_h = next(event.time_h for event in usual.events if event.type == "crew.arrived")
    same = {"crews": 1, "fleet": 5, "damage_known": True}
    same |= detail(repair_h=1, time_h=1e-9) | arrival(arrives_h)
    assert (
        usual.summary()["overrides"] == validate(case, mending(same)).summary()["overrides"] == []
    )
    assert validate(case, mending({"crews": 3}), crews=2).overrides == ()


def test_the_terminal_and_the_report_name_the_overrides(case, capsys, tmp_path):
    result = validate(case, mending({"crews": 2} | detail(repair_h=0.1), closed_in=3))
    conclude(result.summary(), as_json=False, folder=None)
    for text in (capsys.readouterr().out, (result.write(tmp_path) / "report.html").read_text()):
        assert len(result.overrides) == 2
        assert all(override in text for override in result.overrides)


def test_a_failure_before_time_0_counts_in_the_whole_event(case):
    result = validate(case, mending(detail(time_h=-2)))
    assert (result.event_loss_mwh, result.electric_loss_mwh) == approx((0.14 * 3.5, 0.14 * 1.5))


@pytest.mark.parametrize(
    ("given", "said"),
    [
        (
            plan(faults=["28-29"], conditions={"crews": 2})
            | {"crews": [{"name": name, "route": ["28-29"]} for name in "AB"]},
            "28-29 is on the routes of crew-1, crew-2",
        ),
        (
            plan(faults=["28-29"]) | {"crews": [{"name": "A", "depart_h": {"28-29": 1}}]},
            "depart_h for 28-29, which is not on its route",
        ),
        (
            plan(
                {"step": 5, "storage": [unit(b, name=str(b), **{"from": 25}) for b in (26, 27)]},
                staged=[25],
            ),
            "mes-2 starts from its depot, not from bus 25",
        ),
        (
            plan(
                {"step": 1, "storage": [unit(25)]},
                {"step": 3},
                {"step": 5, "storage": [unit(26, depart_h=0.2)]},
                staged=[25],
            ),
            "cannot leave for bus 26 at 0.2 h: the plan has it on bus 25 until 1 h",
        ),
        (plan(faults=["28-29"], conditions=arrival(1)), "crew-1 at 28-29 (1 h)"),
        (plan(conditions={"patrolled_h": {"5-6": [1]}}), "patrolled_h has no effect"),
    ],
)
def test_what_did_not_happen_as_written_is_noted(case, given, said):
    assert said in " ".join(validate(case, given).summary()["notes"])


@pytest.mark.parametrize(
    ("scenario", "cause"),
    [
        ({"closures": [{"road": "5-6", "from_h": 2, "until_h": 1}]}, "should be after from_h"),
        ({"link_outages": [{"bus": 5, "until_h": 0}]}, "should be after from_h"),
        ({"faults": [{"name": "28-29", "time_h": -1e308}]}, "over a year before"),
    ],
)
def test_conditions_that_make_no_sense_are_refused(case, scenario, cause):
    with pytest.raises(InputError, match=cause):
        validate(case, mending({"scenario": scenario}))


AT_LIMITS = {
    "format": 1,
    "staged": [27],
    "crews": [{"name": "A", "depart_h": {"1-2": 0}}],
    "steps": [
        {
            "step": 1,
            "storage": [{"name": "a", "bus": 26, "from": 27, "depart_h": 0, "forms_grid": 1}],
            "generators": [{"bus": 38, "forms_grid": 0}],
            "gas_shed_m3h": {"4": 0},
        }
    ],
    "conditions": {
        "fleet": 0,
        "crews": 2,
        "arrivals": [{"vehicle": "A", "at": "1-2", "time_h": 0}],
        "patrolled_h": {"1-2": [0]},
        "scenario": {"noise": 0},
    },
}


def numbers_in(data):
    for key, item in data.items() if isinstance(data, dict) else enumerate(data):
        if isinstance(item, dict | list):
            yield from numbers_in(item)
        elif isinstance(item, int):
            yield data, key


def with_each_number(change):
    for index in range(len(list(numbers_in(AT_LIMITS)))):
        data = copy.deepcopy(AT_LIMITS)
        parent, key = list(numbers_in(data))[index]
        parent[key] = change(parent[key])
        yield key, data


def test_round_off_in_any_number_is_read_as_its_limit():
    for _, data in with_each_number(lambda number: number - 1e-9):
        assert plan_from(data) == plan_from(AT_LIMITS)
    high = plan_from({"format": 1, "conditions": {"scenario": {"load_factor": 100 + 1e-9}}})
    assert high.conditions.scenario.load_factor == 100


def test_a_number_that_is_really_out_of_range_is_refused():
    for _, data in with_each_number(lambda number: number - 1e-3):
        with pytest.raises(InputError):
            plan_from(data)


def test_true_is_no_number():
    for key, data in with_each_number(lambda _: True):
        if key != "forms_grid":
            with pytest.raises(InputError, match="not true or false"):
                plan_from(data)


def test_a_trace_of_shed_gas_is_no_outage(case):
    summary = validate(case, plan({"step": 1, "gas_shed_m3h": {"4": 1e-5}})).summary()
    assert (summary["cut_off"], summary["metrics"]["gas"]["lowest_pct"]) == (False, 100)
