"""Plans from outside, against the rules and the physics."""

import json
from dataclasses import replace

import numpy as np
import pytest
from jsonschema import Draft202012Validator

from adapters.files.plan_file import plan_schema, read_plan, write_plan
from adapters.results_folder import check_folder_is_free
from scenarios import InputError
from scenarios.resources.crews import Crew
from tests.support import DATA
from twin.plans.validation import validate
from twin.results.as_operated import as_operated

TABLE_2 = DATA / "paper69_table2_plan.json"


@pytest.fixture
def table2():
    return json.loads(TABLE_2.read_text())


def plan(*steps, faults=(), staged=(), route=(), **more):
    crews = [{"name": "crew-1", "route": list(route)}]
    return {"format": 1, "faults": faults, "staged": staged, "crews": crews, "steps": steps, **more}


def unit(bus, p_kw=0, q_kvar=0, name="mes-1", **more):
    return {"name": name, "bus": bus, "p_kw": p_kw, "q_kvar": q_kvar, **more}


def found(result, kind):
    return [(v.step, v.element) for v in result.violations if v.kind == kind]


def test_the_papers_schedule_passes_with_the_papers_losses(paper69):
    result = validate(paper69, TABLE_2)
    assert result.violations == ()
    assert result.electric_loss_mwh == pytest.approx(4.179, abs=5e-4)
    assert result.gas_loss_m3 == pytest.approx(660)


def test_the_optimistic_plan_fails_in_step_4_at_bus_69(paper69):
    first = validate(paper69, DATA / "paper69_optimistic_plan.json").violations[0]
    assert (first.step, first.kind, first.element) == (4, "undervoltage", "69")
    assert (first.value, first.limit) == (pytest.approx(0.8986, abs=1e-4), 0.9)
    assert first.remedy


def test_a_fault_on_no_route_loses_its_load_for_the_whole_horizon(paper69):
    result = validate(paper69, plan(faults=["26-27"]))
    assert result.electric_loss_mwh == pytest.approx(0.088 * 0.5 * sum(paper69.profile.electric))


def test_a_refused_closing_is_tried_again_until_the_repair_is_done(paper69):
    # The crew needs 0.2 + 3 * 0.0885 h to reach bus 28 and 1 h there: the line serves from 1.5 h.
    result = validate(
        paper69, plan({"step": 2, "closed": ["29-28"]}, faults=["28-29"], route=["28-29"])
    )
    assert found(result, "not_repaired") == [(2, "28-29"), (3, "28-29")]
    assert "tagged" in result.violations[0].message
    assert result.electric_loss_mwh == pytest.approx(7 * 0.020 * 1.5)


def test_of_two_closings_that_make_a_loop_the_later_one_is_refused(paper69):
    for first, second in (("13-21", "27-65"), ("27-65", "13-21")):
        result = validate(paper69, plan({"step": 2, "closed": [first, second]}, faults=["20-21"]))
        assert {element for _, element in found(result, "loop")} == {second}


def test_openings_come_before_closings(paper69):
    steps = {"step": 2, "closed": ["13-21"]}, {"step": 3, "closed": ["27-65"]}
    result = validate(paper69, plan(*steps, faults=["20-21"]))
    switched = [(e.type, e.line) for e in result.events if e.type.startswith("switch.")]
    assert switched[-2:] == [("switch.opened", "13-21"), ("switch.closed", "27-65")]
    assert not found(result, "loop")


@pytest.mark.parametrize(
    ("kind", "element", "step", "extra"),
    [
        ("switching_delay", "13-21", {"closed": ["13-21"]}, {"faults": ["20-21"]}),
        ("not_switchable", "5-6", {"opened": ["5-6"]}, {}),
        ("not_arrived", "mes-1", {"storage": [unit(27, 10)]}, {}),
        ("rating", "mes-1", {"storage": [unit(27, 501)]}, {"staged": [27]}),
        ("rating", "mes-1", {"storage": [unit(27, -1)]}, {"staged": [27]}),
        ("rating", "mes-1", {"storage": [unit(27, 0, 151)]}, {"staged": [27]}),
        ("rating", "gen-38", {"generators": [{"bus": 38, "q_kvar": -301}]}, {}),
        ("ramp", "gen-38", {"generators": [{"bus": 38, "p_kw": 601}]}, {}),
        ("no_fuel", "gen-38", {"generators": [{"bus": 38, "p_kw": 9}]}, {"faults": ["41-42"]}),
        ("pump_limit", "2-3", {"pump_ratio": {"2-3": 1.6}}, {}),
        ("not_allowed", "mes-1", {"storage": [unit(27, forms_grid=True)]}, {"staged": [27]}),
        (
            "bus_taken",
            "mes-2",
            {"storage": [unit(2, name="a"), unit(2, name="b")]},
            {"staged": [2]},
        ),
        ("fleet", "f", {"storage": [unit(2 + i, name=n) for i, n in enumerate("abcdef")]}, {}),
        ("fleet", "the unit staged at 7", {}, {"staged": [2, 3, 4, 5, 6, 7]}),
    ],
)
def test_each_rule_has_its_violation(paper69, kind, element, step, extra):
    result = validate(paper69, plan({"step": 1, **step}, **extra))
    assert (1, element) in found(result, kind)
    assert all(violation.message and violation.remedy for violation in result.violations)


def test_both_generators_at_full_output_need_the_pump_to_raise_the_pressure(paper69):
    def both(step, p_kw, **more):
        return {"step": step, "generators": [{"bus": b, "p_kw": p_kw} for b in (32, 38)], **more}

    idle_pump = plan(both(1, 500), both(2, 1000, pump_ratio={"2-3": 1.0}), {"step": 3})
    assert (2, "5") in found(validate(paper69, idle_pump), "gas_pressure")
    assert validate(paper69, plan(both(1, 500), both(2, 1000), {"step": 3})).violations == ()


def test_an_empty_battery_is_a_violation_but_still_gives_reactive_power(paper69):
    # 1,000 kWh * 0.95 lasts 1.9 h at 500 kW, so it runs out within step 4.
    result = validate(paper69, plan({"step": 1, "storage": [unit(27, 500, 100)]}, staged=[27]))
    assert found(result, "storage_empty")[0] == (4, "mes-1")
    empty = next(event for event in result.events if event.type == "storage.empty")
    assert empty.time_h == pytest.approx(1.9, abs=1e-4)
    last = [event for event in result.events if event.type == "telemetry.state"][-1]
    assert (last.state.storage[0].p_kw, last.state.storage[0].q_kvar) == (0, 100)


def test_a_battery_may_be_drained_exactly(paper69):
    steps = {"step": 1, "storage": [unit(27, 475)]}, {"step": 5, "storage": [unit(27)]}
    assert validate(paper69, plan(*steps, staged=[27])).violations == ()


def test_a_generator_may_stop_at_once_but_not_ramp_down_at_once(paper69):
    def step(number, p_kw):
        return {"step": number, "generators": [{"bus": 38, "p_kw": p_kw}]}

    up = step(1, 600), step(2, 1000)
    assert validate(paper69, plan(*up, {"step": 3})).violations == ()
    assert found(validate(paper69, plan(*up, step(3, 100))), "ramp") == [(3, "gen-38")]


def test_overload_overvoltage_and_collapse(paper69):
    grid = paper69.grid
    thin = replace(grid, lines=tuple(replace(line, max_i_a=300) for line in grid.lines))
    assert (1, "1-2") in found(validate(replace(paper69, grid=thin), plan()), "overload")

    big = tuple(replace(each, max_p_kw=3000) for each in paper69.units)
    pushing = plan({"step": 1, "storage": [unit(35, 1900)]}, staged=[35])
    assert (1, "35") in found(validate(replace(paper69, units=big), pushing), "overvoltage")

    collapse = validate(paper69, plan(conditions={"scenario": {"load_factor": 8}}))
    assert found(collapse, "no_convergence")
    assert collapse.electric_loss_mwh == pytest.approx(8 * 96.426, rel=1e-4)


def test_a_staged_unit_may_move_once(paper69):
    moved = {"step": 2, "storage": [unit(27, 50, **{"from": 25})]}
    assert validate(paper69, plan(moved, staged=[25])).violations == ()
    again = {"step": 6, "storage": [unit(26, 0)]}
    assert found(validate(paper69, plan(moved, again, staged=[25])), "not_allowed")


def test_crews_and_units_may_be_called_anything(paper69, table2):
    text = json.dumps(table2).replace("mes-", "truck ").replace("crew-1", "A team")
    assert validate(paper69, json.loads(text)).violations == ()


@pytest.mark.parametrize(
    ("path", "bad", "named"),
    [
        (("steps", 3, "storage", 0, "p_kw"), "much", r"steps\[3\].storage\[0\].p_kw"),
        (("steps", 3, "storage", 0, "p_kw"), float("nan"), r"steps\[3\].storage\[0\].p_kw"),
        (("steps", 3, "storage", 0, "p_kw"), True, r"steps\[3\].storage\[0\].p_kw"),
        (("steps", 3, "storage", 1, "bus"), 99, r"steps\[3\].storage\[1\].bus: unknown bus '99'"),
        (("steps", 3, "closed", 2), "1-69", r"steps\[3\].closed\[2\]: unknown line '1-69'"),
        (("steps", 3, "closd"), [], r"steps\[3\].closd"),
        (("steps", 3, "step"), 2, r"steps\[3\].step: 2 is listed twice"),
        (("steps", 3, "step"), 25, r"steps\[3\].step: the case has only 24"),
        (("steps", 3, "generators", 0, "bus"), 5, r"generators\[0\].bus: bus 5 has no generator"),
        (("crews", 0, "route", 1), "5-6", r"crews\[0\].route\[1\]: 5-6 is not among"),
        (("format",), 2, "format: 2 is newer"),
    ],
)
def test_a_malformed_plan_is_refused_with_the_path_of_the_field(paper69, table2, path, bad, named):
    parent = table2
    for key in path[:-1]:
        parent = parent[key]
    parent[path[-1]] = bad
    with pytest.raises(InputError, match=named):
        validate(paper69, table2)


def test_a_written_plan_reads_back_and_fits_the_published_schema(paper69, table2, tmp_path):
    operated = as_operated(validate(paper69, TABLE_2))
    write_plan(tmp_path / "plan.json", operated)
    assert read_plan(tmp_path / "plan.json") == operated
    assert validate(paper69, operated).electric_loss_mwh == pytest.approx(4.179, abs=5e-4)

    published = json.loads((DATA.parents[1] / "docs/schemas/plan.schema.json").read_text())
    assert published == plan_schema()
    schema = Draft202012Validator(published)
    assert schema.is_valid(table2)
    assert schema.is_valid(json.loads((tmp_path / "plan.json").read_text()))
    assert not schema.is_valid({**table2, "steps": [{"step": 0}]})


def test_crews_of_any_name_are_matched_by_the_skill_that_their_routes_need(paper69):
    fitter = Crew(name="gas-1", depot=paper69.depots[0].name, skill="gas")
    crews = [{"name": "G", "route": ["gas:3-6"]}, {"name": "L", "route": ["28-29"]}]
    given = plan(faults=["gas:3-6", "28-29"]) | {"crews": crews}
    result = validate(replace(paper69, crews=(*paper69.crews, fitter)), given)
    assert [crew.name for crew in result.plan.crews] == ["gas-1", "crew-1"]
    assert result.violations == ()


def test_names_may_be_written_as_scripts_write_them(paper69):
    step = {"step": 1, "storage": [unit(27.0, 10)], "pump_ratio": {"3-2": 1.1}}
    later = {"step": 2, "storage": [unit(27, name=" mes-1 ")], "opened": None}
    later["generators"] = [{"bus": "32 "}]
    given = plan(step, later, staged=[np.int64(27)]) | {"$schema": "plan.schema.json"}
    result = validate(paper69, given)
    assert (result.staged, result.violations) == (("27",), ())
    assert result.plan.steps[0].pump_ratio == {"2-3": 1.1}


def test_a_recorded_arrival_is_never_passed_over_for_its_names(paper69):
    def arriving(**arrival):
        conditions = {"arrivals": [{"time_h": 3, **arrival}]}
        given = plan({"step": 4, "closed": ["28-29"]}, faults=["28-29"], conditions=conditions)
        return validate(paper69, given | {"crews": [{"name": "A", "route": ["28-29"]}]})

    assert found(arriving(vehicle="A", at="29-28"), "not_repaired")[-1] == (8, "28-29")
    with pytest.raises(InputError, match=r"arrivals\[0\].vehicle"):
        arriving(vehicle="B", at="28-29")


def test_an_absurd_pump_ratio_is_a_violation_with_a_report(paper69, tmp_path):
    result = validate(paper69, plan({"step": 24, "pump_ratio": {"2-3": 1e300}}))
    assert found(result, "pump_limit") == [(24, "2-3")]
    assert (result.write(tmp_path) / "report.html").is_file()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"format": 1, "faults": ["1-2"], "faults": []}', '"faults" stands twice'),
        ('{"format": ' + "1" * 5000 + "}", "too many digits"),
        (" \n", "the file is empty"),
        ('{"format": 1 // mine\n}', "line 1, column 14, at '// mine'"),
    ],
    ids=["repeated key", "endless number", "empty", "comment"],
)
def test_text_that_makes_no_sense_as_a_plan_is_refused(tmp_path, text, cause):
    (tmp_path / "plan.json").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_plan(tmp_path / "plan.json")


def test_a_factor_that_would_overflow_the_physics_is_refused(paper69):
    with pytest.raises(InputError, match=r"conditions\.scenario\.load_factor"):
        validate(paper69, plan(conditions={"scenario": {"load_factor": 1e308}}))


def test_a_folder_that_cannot_be_written_to_is_refused_before_any_work(tmp_path, monkeypatch):
    # File modes do not bind an administrator, so the system's answer is given here.
    monkeypatch.setattr("os.access", lambda path, mode: path != tmp_path)
    with pytest.raises(InputError, match="cannot be written to"):
        check_folder_is_free(tmp_path / "new" / "results", overwrite=False)
