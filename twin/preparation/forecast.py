"""How bad the storm will be, and when the lights will be back, as percentiles over scenarios."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import fsum
from typing import Any, NamedTuple

import numpy as np

from optimizer.hedging.recovery import Recovery, bus_sizes, counts_customers
from optimizer.hedging.subproblems import Outlook
from scenarios import Case, DamageScenario
from scenarios.network.grid import Grid
from scenarios.values import name_to_json
from twin.preparation.estimates import Percentiles, percentiles

BACK_PCT = (50, 90, 99)
_CURVE_POINTS = 97


class CriticalSite(NamedTuple):
    bus: str
    chance_dark: float
    """That it loses its supply at all."""
    dark_h: Percentiles


@dataclass(frozen=True)
class Forecast:
    """Restoration is the linear model's, with all damage known at time 0."""

    scenarios: int
    faults: Percentiles
    crew_hours: Percentiles
    """Of repair and of driving."""
    out_unit: str
    """`customers`, or `kW` of nominal load where the case counts none."""
    peak_out: Percentiles
    back_h: dict[int, Percentiles]
    """By percentage, the hours from time 0 until that much of the peak is back for good."""
    weighted_loss: Percentiles
    critical_sites: tuple[CriticalSite, ...]
    """The likeliest to be dark first."""
    curve: dict[float, Percentiles]
    """By the hour, how much is out."""

    def summary(self) -> dict[str, Any]:
        is_customers = self.out_unit == "customers"
        return {
            "scenarios": self.scenarios,
            "faults": self.faults.summary(),
            "crew_hours": self.crew_hours.summary(),
            "peak_customers_out": self.peak_out.summary() if is_customers else None,
            "peak_load_out_kw": None if is_customers else self.peak_out.summary(),
            "restored_h": {str(pct): hours.summary() for pct, hours in self.back_h.items()},
            "weighted_loss": self.weighted_loss.summary(),
            "critical_sites": [
                {"bus": name_to_json(bus), "chance_dark": chance, "dark_h": dark_h.summary()}
                for bus, chance, dark_h in self.critical_sites
            ],
        }


def forecast_from(
    case: Case, scenarios: Sequence[DamageScenario], outlooks: Sequence[Outlook]
) -> Forecast:
    weights = [scenario.probability for scenario in scenarios]
    recoveries = [outlook.recovery for outlook in outlooks]
    sites = sorted(_critical_sites(case, recoveries, weights), key=lambda site: -site.chance_dark)
    return Forecast(
        scenarios=len(scenarios),
        faults=percentiles([len(scenario.faults) for scenario in scenarios], weights),
        crew_hours=percentiles([each.crew_hours for each in recoveries], weights),
        out_unit="customers" if counts_customers(case.grid) else "kW",
        peak_out=percentiles([each.peak_out for each in recoveries], weights),
        back_h={
            pct: percentiles([each.back_h(pct) for each in recoveries], weights) for pct in BACK_PCT
        },
        weighted_loss=percentiles([each.answer.weighted_loss for each in outlooks], weights),
        critical_sites=tuple(sites),
        curve=_curve(case, recoveries, weights),
    )


def fault_shares(scenarios: Sequence[DamageScenario]) -> dict[str, float]:
    """By fault, the probability of the scenarios that have it."""
    shares: dict[str, float] = defaultdict(float)
    for scenario in scenarios:
        for fault in scenario.faults:
            shares[fault] += scenario.probability
    return dict(shares)


def at_stake(grid: Grid) -> dict[str, float]:
    """By line, the customers or kW that it feeds in the normal layout."""
    behind = dict(zip(grid.bus, bus_sizes(grid).tolist(), strict=True))
    fed = {}
    for bus, line in reversed(grid.trace(grid.source_buses, grid.ties).items()):
        if line:
            fed[line.name] = behind[bus]
            behind[line.other_end(bus)] += behind[bus]
    return fed


def caveats(case: Case, forecast: Forecast, has_hidden_damage: bool) -> Iterator[str]:
    if has_hidden_damage:
        yield (
            "The forecast takes all damage as known at time 0. In this case patrols must find it "
            "first, so restoration will take longer."
        )
    if forecast.back_h[BACK_PCT[-1]].p90 == np.inf:
        yield "In some scenarios load never comes back: no crew can reach or mend a fault."
    elif forecast.back_h[BACK_PCT[-1]].p90 > case.horizon.end_h:
        yield (
            f"Restoration may outlast the case's horizon of {case.horizon.end_h:g} h. Losses stop "
            "there, and later times count on repairs alone, so they err on the long side."
        )


def _critical_sites(
    case: Case, recoveries: Sequence[Recovery], weights: Sequence[float]
) -> Iterator[CriticalSite]:
    for bus in (bus.name for bus in case.grid.buses if bus.critical):
        dark = [
            weight for weight, r in zip(weights, recoveries, strict=True) if bus in r.critical_h
        ]
        hours = [each.critical_h.get(bus, 0.0) for each in recoveries]
        yield CriticalSite(bus, fsum(dark) / fsum(weights), percentiles(hours, weights))


def _curve(
    case: Case, recoveries: Sequence[Recovery], weights: Sequence[float]
) -> dict[float, Percentiles]:
    """Until the 90th percentile has come to rest."""
    step_h, last_h = case.horizon.step_h, [each.times_h[-1] for each in recoveries]
    steps = int(percentiles(last_h, weights).p90 / step_h) + 2
    stride = -(-steps // _CURVE_POINTS)
    times_h = np.arange(0, steps + stride, stride) * step_h
    out = [np.take(r.out, np.searchsorted(r.times_h, times_h, "right") - 1) for r in recoveries]
    columns = zip(times_h.tolist(), np.transpose(out).tolist(), strict=True)
    return {time_h: percentiles(column, weights) for time_h, column in columns}
