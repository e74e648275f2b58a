"""How bad the outage was, and how fast it ended, from its first moment on."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from math import fsum
from typing import Literal

import numpy as np

from scenarios import Case
from scenarios.messages.events import Event
from scenarios.network.grid import Grid
from scenarios.values import ROUND_OFF, TIME_TOLERANCE_H
from twin.results.history import Spell, interruptions, spells

RESTORED_PCT = (50, 90, 100)
MOMENTARY_H = 5 / 60
"""An interruption that is over within this time is left out of the customer indices."""
_SHARE_TOLERANCE = 1e-9


@dataclass(frozen=True)
class Level:
    """The share of demand that is served from this moment on; None where there is no demand."""

    time_h: float
    power_pct: float | None
    critical_pct: float | None
    gas_pct: float | None


@dataclass(frozen=True)
class Service:
    """What one class of demand went through."""

    unit: Literal["MWh", "m3"]
    demand: float
    not_served: float
    """Like `demand`, from time 0 on."""
    lowest_pct: float
    """The share that was served at the worst moment."""
    restored_h: dict[str, float | None]
    """By percentage, when that much of the worst outage was back for good; None if it never was."""
    storm_not_served: float = 0.0
    """Before time 0."""
    event_not_served: float = 0.0
    """Before time 0 and after it."""
    first_out_h: float | None = None
    """When the first of it went unserved; None if none did."""
    still_out_pct: float = 0.0
    """The share that is not served when the run ends."""


@dataclass(frozen=True)
class Customers:
    """The indices of IEEE 1366, for this event alone."""

    served: int
    interruptions: int
    customer_hours: float
    saidi_h: float
    saifi: float
    caidi_h: float | None
    storm_customer_hours: float = 0.0
    """The part of `customer_hours` that lies before time 0."""
    still_out: int = 0
    """Those who are dark when the run ends. Their interruptions are counted up to there."""


@dataclass(frozen=True)
class Metrics:
    """A part is None where the case has no such demand, or no customer counts."""

    power: Service | None
    critical: Service | None
    gas: Service | None
    customers: Customers | None
    resilience_curve: list[Level]
    """At each change, and at the end. It begins before time 0 if the run does."""

    @property
    def still_out(self) -> list[str]:
        """In words, what is not served when the run ends."""
        shares = (
            f"{service.still_out_pct:.3g}% of {demand}"
            for demand, service in (("the load", self.power), ("the gas demand", self.gas))
            if service and service.still_out_pct
        )
        count = self.customers.still_out if self.customers else 0
        return [*([f"{count:,} customer{'s' * (count > 1)}"] if count else []), *shares]


@dataclass(frozen=True)
class _Demand:
    unit: Literal["MWh", "m3"]
    per_hour: Callable[[Spell], float]
    share_out: Callable[[Spell], float]


def measure(case: Case, events: Sequence[Event]) -> Metrics:
    """The metrics of a run up to its last event."""
    history = spells(events)
    demands = _power(case.grid), _power(case.grid, only_critical=True), _gas(case)
    power, critical, gas = (_service(demand, history) for demand in demands)
    return Metrics(power, critical, gas, _customers(case, history), list(_curve(demands, history)))


def _power(grid: Grid, only_critical: bool = False) -> _Demand | None:
    load_kw = np.array([bus.p_kw * (bus.critical or not only_critical) for bus in grid.buses])
    total_kw = float(load_kw.sum())

    def share_out(spell: Spell) -> float:
        return float((load_kw * spell.is_dark(grid)).sum()) / total_kw

    def demand_mw(spell: Spell) -> float:
        return total_kw * spell.point.electric_scale / 1000

    return _Demand("MWh", demand_mw, share_out) if total_kw else None


def _gas(case: Case) -> _Demand | None:
    total_m3h = sum(node.demand_m3h for node in case.gas.nodes)

    def demand_m3h(spell: Spell) -> float:
        return total_m3h * spell.point.gas_scale

    def share_out(spell: Spell) -> float:
        is_trace = spell.unserved_m3h <= ROUND_OFF * len(case.gas.nodes)  # as solvers leave
        return 0.0 if is_trace else spell.unserved_m3h / demand_m3h(spell)

    return _Demand("m3", demand_m3h, share_out) if total_m3h else None


def _service(demand: _Demand | None, history: Sequence[Spell]) -> Service | None:
    if demand is None:
        return None
    out = [demand.share_out(spell) for spell in history]
    worst = max(out, default=0.0)

    def restored_h(pct: int) -> float | None:
        allowed = worst * (1 - pct / 100) + _SHARE_TOLERANCE
        if not history or out[-1] > allowed:
            return None
        ends_h = (spell.end_h for spell, share in zip(history, out, strict=True) if share > allowed)
        return max(ends_h, default=0.0)

    wanted = [demand.per_hour(spell) * spell.hours for spell in history]
    lost = [amount * share for amount, share in zip(wanted, out, strict=True)]
    time_0 = sum(spell.in_storm for spell in history)
    outs_h = (s.start_h for s, share in zip(history, out, strict=True) if share > _SHARE_TOLERANCE)
    return Service(
        unit=demand.unit,
        demand=fsum(wanted[time_0:]),
        not_served=fsum(lost[time_0:]),
        lowest_pct=_served_pct(worst),
        restored_h={str(pct): restored_h(pct) for pct in RESTORED_PCT},
        storm_not_served=fsum(lost[:time_0]),
        event_not_served=fsum(lost),
        first_out_h=next(outs_h, None),
        still_out_pct=round(100 * out[-1], 6) if out else 0.0,
    )


def _served_pct(share_out: float) -> float:
    return round(100 * (1 - share_out), 6) + 0.0  # never -0.0


def _curve(demands: Sequence[_Demand | None], history: Sequence[Spell]) -> Iterator[Level]:
    shares = None
    for spell in history:
        before = shares
        shares = [_served_pct(demand.share_out(spell)) if demand else None for demand in demands]
        if shares != before:
            yield Level(spell.start_h, *shares)
    if shares:
        yield Level(history[-1].end_h, *shares)


def _customers(case: Case, history: Sequence[Spell]) -> Customers | None:
    counts = {bus.name: bus.customers for bus in case.grid.buses if bus.customers}
    if not counts:
        return None
    cuts = [
        (counts[bus], (start_h, end_h))
        for bus, start_h, end_h in interruptions(case.grid, history)
        if bus in counts
        # One that outlasts the run is not known to be momentary.
        if end_h - start_h > MOMENTARY_H + TIME_TOLERANCE_H or end_h == history[-1].end_h
    ]
    served = sum(counts.values())
    interrupted = sum(count for count, _ in cuts)
    customer_hours = fsum(count * (end_h - start_h) for count, (start_h, end_h) in cuts)
    return Customers(
        served=served,
        interruptions=interrupted,
        customer_hours=customer_hours,
        saidi_h=customer_hours / served,
        saifi=interrupted / served,
        caidi_h=customer_hours / interrupted if interrupted else None,
        storm_customer_hours=fsum(
            count * (min(end_h, 0.0) - min(start_h, 0.0)) for count, (start_h, end_h) in cuts
        ),
        still_out=sum(count for count, (_, end_h) in cuts if end_h == history[-1].end_h),
    )
