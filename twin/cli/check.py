"""`stormtwin check`."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from typer import Exit

from twin.cli import options
from twin.cli.console import print_json, print_rows, working
from twin.cli.inputs import given_faults

if TYPE_CHECKING:
    from twin.cases.checking import CaseCheck

_SHOWN_OF_A_KIND = 5


def check(
    case: options.CaseName,
    damage: options.Damage = None,
    roads: options.Roads = None,
    at: options.At = None,
    storm: options.Storm = None,
    storm_name: options.StormName = None,
    as_json: options.Json = False,
) -> None:
    """Read a case, solve it intact, and list its problems and assumed values."""
    from twin.cases.options import open_case

    opened = open_case(case, roads=roads, at=at, storm=storm, storm_name=storm_name)
    opened, _ = given_faults(opened, None, damage)
    from twin.cases.checking import check

    with working("Solving the intact case"):
        result = check(opened)
    if as_json:
        print_json(result.summary())
    else:
        print_check(result)
    raise Exit(1 if result.violations else 0)


def print_check(result: "CaseCheck") -> None:
    print_rows(_rows(result))
    _print_list("Assumed", result.case.assumed)
    _print_list("Notes", result.case.notes)
    _print_list("Limits broken when intact", list(_broken_limits(result)))
    _print_list("Advice", result.advice)
    if not result.violations:
        print("\nIntact, the case is within all of its limits.")


def _rows(result: "CaseCheck") -> Iterator[tuple[str, str]]:
    case, state, bus = result.case, result.nominal, result.lowest_bus
    grid, gas, horizon = case.grid, case.gas, case.horizon
    yield "Case", case.name
    yield (
        "Grid",
        f"{_count(grid.buses, 'bus', 'es')}, {_count(grid.lines, 'line')} ({len(grid.ties)} open), "
        f"{_count(grid.sources, 'substation')}, {_count(case.generators, 'generator')}",
    )
    yield "Load", f"{result.load_mw:,.3f} MW, with {state.losses_kw:,.2f} kW of losses"
    yield "Lowest voltage", f"{state.voltage_pu[bus]:.4f} p.u. at bus {bus}"
    if gas.nodes:
        pipes = [pipe for pipe in gas.pipes if not pipe.holds_bar]
        links = f"{_count(pipes, 'pipe')}, {_count(gas.pumps, 'pump')}"
        links += f", {_count(gas.regulators, 'regulator')}" if gas.regulators else ""
        yield "Gas", f"{_count(gas.nodes, 'node')}, {links}, {result.gas_m3h:,.0f} m³/h"
    if state.pressure_bar:
        bar, node = min((bar, node) for node, bar in state.pressure_bar.items())
        yield "Lowest pressure", f"{bar:.3f} bar at node {node}"
    yield "Roads", f"{sum(road.length_km for road in case.roads.roads):,.0f} km"
    fleet = (_count(case.crews, "crew"), _count(case.units, "storage unit"))
    yield "Resources", ", ".join((*fleet, _count(case.depots, "depot")))
    yield "Horizon", f"{horizon.end_h:g} h in steps of {horizon.step_h:g} h"
    yield "Storm", case.storm.name if case.storm else "none; give --storm, --faults or --damage"


def _broken_limits(result: "CaseCheck") -> Iterator[str]:
    total = Counter(violation.kind for violation in result.violations)
    shown: Counter[str] = Counter()
    for violation in result.violations:
        shown[violation.kind] += 1
        if shown[violation.kind] <= _SHOWN_OF_A_KIND:
            yield violation.message + (f" (step {violation.step})" if violation.step else "")
        elif shown[violation.kind] == total[violation.kind]:
            yield f"and {total[violation.kind] - _SHOWN_OF_A_KIND} more; --json lists them all"


def _count(things: Sequence[object], noun: str, plural: str = "s") -> str:
    return f"{len(things):,} {noun}{'' if len(things) == 1 else plural}"


def _print_list(title: str, items: Sequence[str]) -> None:
    if items:
        print(f"\n{title}", *(f"  - {item}" for item in items), sep="\n")
