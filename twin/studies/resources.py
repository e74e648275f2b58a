"""What each further crew and mobile unit buys, and the fewest crews that meet a target."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

from optimizer.hedging.subproblems import Outlook
from scenarios import Case, DamageScenario, InputError, Strategy
from twin.cases.options import MAX_FLEET, count_line_crews, with_line_crews, with_storage
from twin.preparation.estimates import Estimate, chance_of, mean_of, percentiles, saving
from twin.preparation.staging import Scenarios
from twin.results.reports.findings import Column, Findings, FindingsTable, Plot, Row
from twin.results.reports.wording import counted, duration
from twin.studies.plots import lines
from twin.studies.setting import LOSSES, Setting, buses, interval, lengthened

Trials = Mapping[int, Sequence[Outlook]]
"""By the number of crews or of units, and then by scenario."""

_EACH_UP_TO = 6
"""Small numbers are all tried. Larger ones go by multiples of the case's own."""
_EFFORT = 0.25
"""For each staging, as a share of `prepare`'s, since each starts from the one before."""
_LONGEST_H = 1000


class Target(NamedTuple):
    back_pct: float
    within_h: float
    chance: float

    def __str__(self) -> str:
        back = f"{self.back_pct:g}% back within {self.within_h:g} h"
        return f"{back} in {100 * self.chance:g}% of storms"

    def check(self) -> None:
        if not 0 < self.back_pct <= 100:
            raise InputError(f"--back-pct is above 0 and at most 100, not {self.back_pct:g}")
        if not 0 < self.within_h <= _LONGEST_H:
            raise InputError(
                f"--within-h is above 0 and at most {_LONGEST_H:,}, not {self.within_h:g}"
            )
        if not 0 < self.chance <= 1:
            raise InputError(f"--chance is above 0 and at most 1, such as 0.9, not {self.chance:g}")

    def met(self, outlooks: Sequence[Outlook]) -> Estimate:
        """The share of the scenarios that are back in time."""
        hours = (outlook.recovery.back_h(self.back_pct) for outlook in outlooks)
        return chance_of([back_h <= self.within_h + 1e-9 for back_h in hours])

    def is_met(self, outlooks: Sequence[Outlook]) -> bool:
        return self.met(outlooks).mean >= self.chance - 1e-9


def resources(
    setting: Setting,
    scenarios: Scenarios = 50,
    fresh: int = 200,
    crew_counts: Sequence[int] | None = None,
    unit_counts: Sequence[int] | None = None,
    late_h: float = 0.0,
    back_pct: float = 90.0,
    within_h: float = 24.0,
    chance: float = 0.9,
) -> Findings:
    case, travel, target = setting.case, setting.solver.travel, Target(back_pct, within_h, chance)
    target.check()
    own_crews, own_units = count_line_crews(case), len(case.units)
    crew_counts = _counts("crew", crew_counts, _usual_crews(own_crews), own_crews)
    unit_counts = _counts("unit", unit_counts, _usual_units(own_units), own_units)
    with_line_crews(case, own_crews, late_h)  # to refuse a bad time before any work
    forecast, unseen = setting.forecast(scenarios), setting.fresh(fresh, scenarios)
    stagings = _stagings(setting, forecast, unit_counts)
    longer = lengthened(case, within_h)

    def tried(label: str, variant: Case) -> list[Outlook]:
        policy = Strategy.UNIFIED, stagings[len(variant.units)]
        return setting.outlooks(label, unseen, policy, setting.solver.varied(variant, travel))

    def with_crews(count: int) -> list[Outlook]:
        return tried(f"With {counted(count, 'crew')}", with_line_crews(longer, count, late_h))

    by_units = {
        n: tried(f"With {counted(n, 'unit')}", with_storage(longer, n)) for n in unit_counts
    }
    by_crews = {count: with_crews(count) for count in crew_counts}
    most_useful = min(own_crews + max(len(scenario.faults) for scenario in unseen), MAX_FLEET)
    fewest = _fewest(target, by_crews, with_crews, most_useful)

    crew_rows = list(_rows("crews", by_crews, target))
    unit_rows = [
        row | {"staged": buses(stagings[row["units"]])} for row in _rows("units", by_units, target)
    ]
    late = f" Crews beyond the case's {own_crews} arrive after {duration(late_h)}." * bool(late_h)
    method = (
        f"Each row meets the same {fresh:,} fresh scenarios, over {longer.horizon.end_h:g} h in "
        "the linear model, with all damage known at time 0. Each number of units is staged anew on "
        f"{counted(len(forecast), 'scenario')}.{late}"
    )
    intervals = "With 95% intervals. The saving is for each one more than in the row above."
    tables = [
        FindingsTable(
            "by_crews",
            crew_rows,
            f"By line crews, with {counted(own_units, 'mobile unit')}",
            [Column("crews", "Crews", 0), *_columns(target)],
            intervals,
        ),
        FindingsTable(
            "by_units",
            unit_rows,
            f"By mobile units, with {counted(own_crews, 'line crew')}",
            [Column("units", "Units", 0), *_columns(target), Column("staged", "Staged at")],
            intervals,
        ),
    ]
    return Findings(
        "Crews and mobile units",
        method,
        tables,
        [
            *_plots("crews", "Line crews", crew_rows, target),
            *_plots("units", "Mobile units", unit_rows, target),
        ],
        conclusion=_conclusion(target, by_crews, fewest, own_crews),
        figures={"target": target._asdict(), "late_h": late_h, "fewest_crews": fewest},
    )


def _usual_crews(own: int) -> list[int]:
    if own <= _EACH_UP_TO // 2:
        return list(range(1, _EACH_UP_TO + 1))
    return [min(round(own * factor), MAX_FLEET) for factor in (0.5, 1.5, 2, 3)]


def _usual_units(own: int) -> list[int]:
    if own < _EACH_UP_TO:
        return list(range(max(own, 2) + 2))
    return [0, own // 2, min(2 * own, MAX_FLEET)]


def _counts(what: str, given: Sequence[int] | None, usual: Sequence[int], own: int) -> list[int]:
    """In order, and with the case's own number among them."""
    if given is not None and not (len(given) and all(0 <= n <= MAX_FLEET for n in given)):
        raise InputError(f"the {what} counts must be one or more numbers from 0 to {MAX_FLEET}")
    return sorted({own, *(usual if given is None else given)})


def _stagings(
    setting: Setting, forecast: Sequence[DamageScenario], counts: Sequence[int]
) -> dict[int, tuple[str, ...]]:
    """The staging for fewer units competes, so that more never lose more on these scenarios."""
    stagings: dict[int, tuple[str, ...]] = {}
    staged: tuple[str, ...] = ()
    for count in counts:
        solver = setting.solver.varied(with_storage(setting.case, count), setting.solver.travel)
        label = f"Staging {counted(count, 'unit')}"
        choice = setting.stage(label, forecast, solver=solver, share=_EFFORT, rivals=[staged])
        stagings[count] = staged = choice.staged
    return stagings


def _fewest(
    target: Target,
    trials: dict[int, list[Outlook]],
    trial: Callable[[int], list[Outlook]],
    most_useful: int,
) -> int | None:
    """Adds trials until one number meets the target, and the one below it does not."""
    while not (enough := [count for count in trials if target.is_met(trials[count])]):
        if max(trials) >= most_useful:
            return None
        count = min(2 * max(trials) or 1, most_useful)
        trials[count] = trial(count)
    high = min(enough)
    low = max((count for count in trials if count < high), default=0)
    while high - low > 1:
        count = (low + high) // 2
        trials[count] = trial(count)
        low, high = (low, count) if target.is_met(trials[count]) else (count, high)
    return high


def _rows(key: str, trials: Trials, target: Target) -> Iterator[Row]:
    counts = sorted(trials)
    for fewer, count in zip([None, *counts], counts, strict=False):
        outlooks = trials[count]
        row: Row = {key: count}
        for loss in LOSSES:
            row |= interval(loss, mean_of([getattr(each.answer, loss) for each in outlooks]))
        saved = None
        if fewer is not None:
            before, after = ([o.answer.weighted_loss for o in trials[n]] for n in (fewer, count))
            saved = Estimate(*(part / (count - fewer) for part in saving(before, after)))
        hours = [outlook.recovery.back_h(target.back_pct) for outlook in outlooks]
        spread = percentiles(hours, [1.0] * len(hours)).summary()
        in_time = Estimate(*(100 * share for share in target.met(outlooks)))
        yield (
            row
            | interval("saved_by_each", saved)
            | {f"back_h_{name}": back_h for name, back_h in spread.items()}
            | interval("in_time_pct", in_time)
        )


def _columns(target: Target) -> list[Column]:
    return [
        Column("electric_loss_mwh", "Electric loss, MWh", 2),
        Column("weighted_loss", "Weighted loss", 2),
        Column("saved_by_each", "Saved by each", 2),
        Column("back_h_p50", f"Hours to {target.back_pct:g}%: median", 1),
        Column("back_h_p90", "90th percentile", 1),
        Column("in_time_pct", f"Within {target.within_h:g} h, %", 0),
    ]


def _plots(key: str, title: str, rows: Sequence[Row], target: Target) -> Iterator[Plot]:
    loss = lines(rows, (key, title), "Weighted loss", {"weighted_loss": "Mean"})
    spread = {
        "back_h_p50": "Median",
        "back_h_p90": "90th percentile",
        "back_h_p10": "10th percentile",
    }
    hours = lines(rows, (key, title), "Hours", spread)
    if any((row["back_h_p90"] or 0) > target.within_h / 2 for row in rows):
        hours.add_hline(
            target.within_h, line={"width": 1, "color": "#b3261e"}, annotation_text="Target"
        )
    for figure in (loss, hours):
        figure.update_xaxes(tickvals=[row[key] for row in rows])
    yield Plot(loss, f"Loss by {title.lower()}", "With 95% intervals.")
    yield Plot(hours, f"Hours until {target.back_pct:g}% are back, by {title.lower()}")


def _conclusion(target: Target, trials: Trials, fewest: int | None, own: int) -> str:
    count = max(trials) if fewest is None else fewest
    met = target.met(trials[count])
    share = f"{met.mean:.1%} of the fresh storms (95% interval {met.low:.1%} to {met.high:.1%})"
    crews = counted(count, "line crew")
    if fewest is None:
        return f"No number of crews gets {target}. Even with {crews} it is only {share}."
    verb = "is" if count == 1 else "are"
    answer = f"{crews} {verb} the fewest to get {target}; the case has {own}. It is met in {share}."
    if met.low >= target.chance:
        return answer
    sure = [n for n in sorted(trials) if target.met(trials[n]).low >= target.chance]
    safer = f"; with {sure[0]:,} it is clear" if sure else ""
    return f"{answer} That is too close to be sure of{safer}."
