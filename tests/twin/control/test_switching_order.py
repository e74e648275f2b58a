"""Switching orders: safe at every point, each operation with its purpose, nobody cut off unsaid."""

from dataclasses import replace

import pytest

from adapters.files.plan_file import read_plan
from scenarios import Fault, Scenario
from scenarios.messages.commands import Close, Open, SendStorage, SetOutput
from scenarios.messages.events import InterruptionAnnounced, Switched
from scenarios.network.grid import Line
from scenarios.resources.sources import StorageUnit
from scenarios.setup import Setup
from tests.small_feeder import small_feeder
from tests.switching import audit, random_storm
from tests.territory import territory
from twin import validate
from twin.control.switching_order.issuing import issue, switching_order
from twin.engine import Desk
from twin.results.result import Recording


def looped(tie_a=None, units=(), **settings):
    """S, A (100 kW), B (300 kW) and C (600 kW) in a row, all switched, with a tie from S to C."""
    case = small_feeder(units=units, **settings)
    tie = Line(
        name="SC", from_bus="S", to_bus="C", r_ohm=1, x_ohm=1, normally_open=True, max_i_a=tie_a
    )
    lines = (*(replace(line, switch="both") for line in case.grid.lines), tie)
    horizon = replace(case.horizon, switching_delay_h=0)
    return replace(case, grid=replace(case.grid, lines=lines), horizon=horizon)


def unit(name, **ratings):
    return StorageUnit(name=name, depot="yard", grid_forming=True, **ratings)


def given(case, *batches, faults=(), staged=None):
    """Each batch is issued a little after the one before. Returns the run, and the last order."""
    scenario = Scenario(faults=tuple(Fault(name=name) for name in faults))
    recording = Recording(case, Setup(scenario=scenario, staged=staged or {}, strategy="flexible"))
    for number, commands in enumerate(batches, 1):
        recording.twin.advance(number / 100)
        assert issue(Desk(recording.twin, "test", ()), commands) == []
    recording.twin.advance(recording.twin.time_h + 0.001)
    result = recording.finish()
    last = [each for each in result.switching_order if each.time_h == len(batches) / 100]
    return result, [(each.action, each.element, each.purpose) for each in last]


def test_a_transfer_and_its_return_are_announced_as_momentary():
    there, back = [Open(line="BC"), Close(line="SC")], [Open(line="SC"), Close(line="BC")]
    _, order = given(looped(), there)
    assert order == [("open", "BC", "transfer"), ("close", "SC", "transfer")]
    result, order = given(looped(), there, back)
    assert order == [("open", "SC", "return_to_normal"), ("close", "BC", "return_to_normal")]
    first, second = result.planned_interruptions
    assert (first.buses, first.customers, first.load_kw) == (("C",), 60, 600)
    assert first.momentary and "moves to SC" in first.reason and "moves to BC" in second.reason
    told = [e.type for e in result.events if isinstance(e, InterruptionAnnounced | Switched)]
    assert told[:3] == ["notice.interruption", "switch.opened", "switch.closed"]


def test_a_fault_is_isolated_before_the_rest_is_picked_up():
    case = looped()
    lines = tuple(replace(n, switch="from") if n.name == "SA" else n for n in case.grid.lines)
    case = replace(case, grid=replace(case.grid, lines=lines, isolation="section"))
    case = replace(case, rules=replace(case.rules, inspection=False))
    recording = Recording(case, Setup(scenario=Scenario(faults=(Fault(name="SA"),))))
    world = recording.twin.world
    world.open_lines.discard("AB")  # as protection leaves it where the damage is not yet known
    order = switching_order(world, [Open(line="AB"), Close(line="SC")], recording.twin.preview)
    assert [(each.line, each.purpose) for each in order.commands] == [
        ("AB", "isolate"),
        ("SC", "pick_up"),
    ]
    assert order.interruptions == ()


def test_load_is_shed_before_the_pick_up_that_a_weak_tie_could_not_carry_with_it():
    """The tie's 50 A at 11 kV are 953 kVA: enough for B and C, but not for A too."""
    result, order = given(looped(tie_a=50), [Close(line="SC"), Open(line="AB")], faults=["SA"])
    assert order == [("open", "AB", "shed"), ("close", "SC", "pick_up")]
    assert result.planned_interruptions == ()


def test_customers_who_are_cut_off_are_told_which_limit_asks_for_it():
    on_the_tie = [Open(line="AB"), Open(line="SA"), Close(line="SC")]
    result, order = given(looped(tie_a=50), on_the_tie)
    lasting, moved = sorted(result.planned_interruptions, key=lambda each: each.momentary)
    assert (lasting.element, lasting.buses, lasting.customers) == ("SA", ("A",), 10)
    assert (moved.buses, moved.customers) == (("B", "C"), 90)
    assert ("open", "SA", "shed") in order

    result, _ = given(looped(tie_a=50), [Close(line="SC")], [Open(line="AB")], faults=["SA"])
    assert result.planned_interruptions[0].reason.startswith("otherwise line SC carries 53.")


def test_a_source_rises_before_the_pick_up_that_needs_it_and_falls_after_the_load_is_gone():
    case, setup = looped(50, (unit("mes"),)), {"faults": ["SA"], "staged": {"mes": "C"}}
    start = [Open(line="AB"), Close(line="SC")]
    more = [Close(line="AB"), SetOutput(unit="mes", p_kw=200)]
    _, order = given(case, start, more, **setup)
    assert order == [("set_output", "mes", "pick_up"), ("close", "AB", "pick_up")]
    result, order = given(case, start, more, [SetOutput(unit="mes", on=False), *start[:1]], **setup)
    assert order == [("open", "AB", "shed"), ("stop", "mes", "shed")]
    assert audit(result).unsafe == []


@pytest.mark.parametrize(
    ("former_kw", "actions"),
    [
        (230, ["set_output", "close", "set_output"]),
        (130, ["stop_island", "close", "set_output", "start_island"]),
    ],
)
def test_an_island_grows_with_a_pause_in_a_ramp_or_else_dead(former_kw, actions):
    """A (100 kW) is joined by B (300 kW). The former can take in 100 kW, or in the second, none."""
    former = unit("former", max_p_kw=former_kw, max_charge_kw=100 * (former_kw > 200))
    case = looped(units=(former, unit("helper")))
    result, order = given(
        case,
        [Open(line="AB"), Open(line="BC"), SetOutput(unit="former", forms_grid=True)],
        [Close(line="AB"), SetOutput(unit="helper", p_kw=380)],
        faults=["SA"],
        staged={"former": "A", "helper": "A"},
    )
    assert [action for action, *_ in order] == actions
    assert (result.cautions, result.violations, audit(result).unsafe) == ((), (), [])
    assert [each.buses for each in result.planned_interruptions] == [("A",)] * (
        "stop_island" in actions
    )


def test_a_truck_that_drives_off_from_its_island_is_announced():
    case = looped(units=(unit("mes"),))
    scenario = Scenario(faults=(Fault(name="SA"),))
    recording = Recording(case, Setup(scenario=scenario, staged={"mes": "A"}, strategy="flexible"))
    desk = Desk(recording.twin, "test", ())
    issue(desk, [Open(line="AB"), SetOutput(unit="mes", forms_grid=True)])
    recording.twin.advance(1.0)
    desk.submit(SendStorage(unit="mes", bus="C"))
    issue(desk, [])
    issue(desk, [])
    (notice,) = recording.finish().planned_interruptions
    assert (notice.buses, notice.momentary, notice.reason) == (
        ("A",),
        False,
        "mes leaves for bus C",
    )


@pytest.mark.parametrize(
    ("controller", "seed"), [*(("priority", seed) for seed in range(7)), ("optimiser", 1)]
)
def test_every_state_on_the_way_is_safe_and_every_cut_is_announced(controller, seed):
    result = random_storm(seed, controller)
    found = audit(result)
    assert found.unsafe == []
    assert found.cut_off == {
        (i.time_h, bus) for i in result.planned_interruptions for bus in i.buses
    }
    assert all(event.purpose for event in result.of(Switched) if event.by != "protection")


def test_where_no_order_is_safe_the_run_says_so():
    """The generator needs the gas of a pump that can be picked up only with its support."""
    result = random_storm(9, "optimiser")
    assert result.violations == ()
    assert {time_h for time_h, _ in audit(result).unsafe} == {1.5}
    assert "At 1.5 h no safe order of switching was found" in result.summary()["notes"][0]


def test_the_plan_file_holds_the_order_and_validates_again(tmp_path):
    result = random_storm(1, "priority")
    plan = read_plan(result.write(tmp_path) / "plan.json")
    assert plan.switching_order == result.switching_order
    assert plan.planned_interruptions == result.planned_interruptions != ()
    again = validate(result.case, plan)
    assert again.violations == ()
    assert again.plan.planned_interruptions == plan.planned_interruptions


def test_feeders_with_only_load_are_ordered_with_no_power_flow(tmp_path):
    case, faults = territory(tmp_path / "case", 2, 0, 1)
    world = Recording(case, Setup(scenario=Scenario(faults=faults))).twin.world
    tie = min(case.grid.ties)
    head = case.grid.trace(case.grid.source_buses, case.grid.ties)[case.grid.line[tie].to_bus]
    while head.name not in case.grid.switches:
        head = case.grid.trace(case.grid.source_buses, case.grid.ties)[head.from_bus]
    order = switching_order(world, [Open(line=head.name), Close(line=tie)], pytest.fail)
    assert [each.purpose for each in order.commands] == ["transfer", "transfer"]
