"""The briefing's percentiles, held against storms that are played in the twin."""

from statistics import fmean

import twin
from tests.bench.table import QUICK, print_table

STAGED = (20, 24, 61, 62, 63)
FRESH, STORMS = (10, 3) if QUICK else (200, 60)
ROUNDING = 1e-6


def played(case, seed):
    """What happened, read from the run's own record."""
    result = twin.run(case, staged=STAGED, seed=seed)
    curve = result.metrics.resilience_curve
    peak_pct = 100 - result.metrics.power.lowest_pct

    def back_h(pct):
        allowed = peak_pct * (1 - pct / 100) + ROUNDING
        ends_h = [*(level.time_h for level in curve[1:]), float("inf")]
        late = (h for h, at in zip(ends_h, curve, strict=True) if 100 - at.power_pct > allowed)
        return max([0.0, *late])

    load_kw = sum(bus.p_kw for bus in case.grid.buses)
    losses = result.summary()["weighted_loss"]
    return (
        len(result.summary()["faults"]),
        load_kw * peak_pct / 100,
        *map(back_h, (50, 90, 99)),
        losses,
    )


def rows():
    case = twin.open_case("paper69")
    forecast = twin.prepare(case, scenarios=1, staged=STAGED, fresh=FRESH, workers=1).forecast
    claims = {
        "Faults": forecast.faults,
        "Load out at the peak": forecast.peak_out,
        **{f"Hours until {pct}% are back": hours for pct, hours in forecast.back_h.items()},
        "Weighted loss": forecast.weighted_loss,
    }
    happened = zip(*(played(case, seed) for seed in range(STORMS)), strict=True)
    for (label, (low, _, high)), figures in zip(claims.items(), happened, strict=True):
        below = fmean(figure < low * (1 - ROUNDING) for figure in figures)
        above = fmean(figure > high * (1 + ROUNDING) for figure in figures)
        yield label, f"{below:.0%}", f"{1 - below - above:.0%}", f"{above:.0%}"


if __name__ == "__main__":
    print_table(rows(), (f"Of {STORMS} storms", "Below the 10th", "Within", "Above the 90th"))
