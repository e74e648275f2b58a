"""Moving the assumed limits that a network breaks while it is intact. Stated ones never move."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import replace
from typing import Any

from adapters.importing import limits
from adapters.importing.limits import MARGIN, Unstated
from scenarios import Case, remarks
from twin.cases.checking import CaseCheck

_Room = Callable[[float, float], float]


def with_room(intact: CaseCheck, unstated: Unstated) -> Case:
    """The very case that was checked, if no assumed limit is broken."""
    case, state = intact.case, intact.nominal

    def values(
        kind: str, side: int, nominal: Mapping[str, float], names: Collection[str]
    ) -> dict[str, float]:
        """The intact value of each of these elements, if any of them is beyond its limit."""
        broken = {
            found.element: found.value
            for found in intact.violations
            if found.kind == kind and found.element in names and found.value and found.limit
            if found.value > 0 and (found.value - found.limit) * side > 0
        }
        return {n: nominal[n] for n in names if broken and nominal.get(n, 0) > 0} | broken

    sags = values("undervoltage", -1, state.lowest_pu, unstated.min_pu)
    case = _at_buses(case, "min_pu", remarks.MIN_VOLTAGE, limits.room_below, sags)
    swells = values("overvoltage", 1, state.highest_pu, unstated.max_pu)
    case = _at_buses(case, "max_pu", remarks.MAX_VOLTAGE, limits.room_above, swells)
    for column, key, side in (
        ("min_bar", remarks.MIN_PRESSURE, -1),
        ("max_bar", remarks.MAX_PRESSURE, 1),
    ):
        pressures = values("gas_pressure", side, state.pressure_bar, unstated.pressures)
        case = _at_gas_nodes(case, column, key, side, pressures)
    return _without_ratings(case, values("overload", 1, {}, unstated.ratings))


def _at_buses(
    case: Case, column: str, key: str, room: _Room, intact_pu: Mapping[str, float]
) -> Case:
    old = {name: getattr(case.grid.bus[name], column) for name in intact_pu}
    moved = {n: pu for n in old if (pu := room(old[n], intact_pu[n])) != old[n]}
    if not moved or not _is_assumed(case, key):
        return case
    case = replace(case, grid=replace(case.grid, buses=_moved(case.grid.buses, column, moved)))
    return _said(case, key, limits.on_voltage_room(moved.values()))


def _at_gas_nodes(
    case: Case, column: str, key: str, side: int, intact_bar: Mapping[str, float]
) -> Case:
    wanted = {name: float(f"{bar * (1 + side * MARGIN):.3g}") for name, bar in intact_bar.items()}
    moved = {
        n: bar for n, bar in wanted.items() if (bar - getattr(case.gas.node[n], column)) * side > 0
    }
    if not moved or not _is_assumed(case, key):
        return case
    case = replace(case, gas=replace(case.gas, nodes=_moved(case.gas.nodes, column, moved)))
    sentence = (
        f"The intact network breaks that, so at {len(moved):,} of the gas nodes the limit is "
        f"{MARGIN:.0%} beyond their intact pressure."
    )
    return _said(case, key, sentence)


def _without_ratings(case: Case, names: Collection[str]) -> Case:
    if not names:
        return case
    lines = _moved(case.grid.lines, "max_i_a", dict.fromkeys(names))
    assumed = (*case.assumed, limits.on_overloaded_transformers(names))
    return replace(case, grid=replace(case.grid, lines=lines), assumed=assumed)


def _moved(elements: Iterable[Any], column: str, to: Mapping[str, Any]) -> tuple[Any, ...]:
    return tuple(replace(e, **{column: to[e.name]}) if e.name in to else e for e in elements)


def _is_assumed(case: Case, key: str) -> bool:
    """It is not, once an option has set it."""
    return key in map(remarks.subject, case.assumed)


def _said(case: Case, key: str, more: str) -> Case:
    assumed = (
        remarks.Remark(f"{sentence} {more}", key) if remarks.subject(sentence) == key else sentence
        for sentence in case.assumed
    )
    return replace(case, assumed=tuple(assumed))
