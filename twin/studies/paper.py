"""The figures of Wang, Bai, Wang and Roychowdhury, IEEE Transactions on Smart Grid 16(2), 2025.

They are only ever shown beside ours. All but `DAMAGE` and `STAGED` are for the 69-bus system.
"""

from dataclasses import replace

from adapters.case_folder import load_case
from scenarios import Case, Strategy
from twin.preparation.estimates import Estimate
from twin.results.reports.findings import Verdict
from twin.results.reports.wording import number

DAMAGE = {
    "paper69": ("11-12", "20-21", "28-29", "36-37", "54-55"),
    "paper141": ("5-35", "7-111", "21-22", "47-83", "91-101"),
}
STAGED: dict[str, dict[Strategy, tuple[str, ...]]] = {
    "paper69": {
        Strategy.NONE: (),
        Strategy.PRE: ("22", "24", "25", "26", "27"),
        Strategy.POST: (),
        Strategy.REROUTE: ("11", "27", "65", "67", "69"),
        Strategy.UNIFIED: ("25", "27"),
    },
    "paper141": {Strategy.UNIFIED: ("128", "130", "141")},
}

# Table III.
ELECTRIC_LOSS_MWH = {
    Strategy.NONE: 18.449,
    Strategy.PRE: 10.844,
    Strategy.POST: 4.795,
    Strategy.REROUTE: 4.507,
    Strategy.UNIFIED: 4.179,
}
GAS_LOSS_M3 = 660.0

# Section V-C, against no storage. It gives unified's, and how far the others fall short of that,
# which is read here as percentage points.
ELECTRIC_CHANGE_PCT = {
    Strategy.PRE: -50.45,
    Strategy.POST: -45.97,
    Strategy.REROUTE: -52.98,
    Strategy.UNIFIED: -53.10,
}
GAS_CHANGE_PCT = {Strategy.REROUTE: -1.42, Strategy.UNIFIED: -2.85}

# Section V-D and Table IV. Losses are in MWh and m³, and are given for the ends of each range.
LOSSES_BY_REPAIR_H = {0.5: (3.895, 352.417), 4.0: (7.275, 564.710)}
LOSSES_BY_TRAVEL_PCT = {25.0: (2.241, 436.148), 200.0: (12.735, 765.620)}
STAGED_BY_TRAVEL_PCT: dict[float, list[int]] = {
    25: [],
    50: [26, 27],
    75: [24, 25, 26],
    100: [25, 27],
    125: [24, 25, 27],
    150: [24, 25, 27],
    175: [22, 24, 25, 27],
    200: [22, 24, 26, 27],
}

# Section V-B, by scenarios and method: subproblems, and seconds on 8 workers.
HEDGING = {
    (16, "selective"): (56, 3606.9),
    (16, "standard"): (96, 5191.8),
    (32, "selective"): (96, 4327.2),
    (32, "standard"): (128, 5563.8),
    (48, "selective"): (176, 9643.4),
    (48, "standard"): (192, 10394.1),
    (64, "selective"): (280, 14325.4),
    (64, "standard"): (320, 16983.6),
}


def paper_case(case: Case) -> str | None:
    """The case's name, if it is one of the paper's and nothing in it was changed."""
    unchanged = case.name in DAMAGE and replace(case, notes=()) == load_case(case.name)
    return case.name if unchanged else None


def verdict(holds: bool) -> Verdict:
    return "holds" if holds else "does not hold"


def is_below(estimate: Estimate, limit: float) -> Verdict:
    return "not shown" if estimate.low < limit <= estimate.high else verdict(estimate.high < limit)


def is_within(estimate: Estimate, limit: float) -> Verdict:
    """Whether it is no further than `limit` from zero."""
    if estimate.low > limit or estimate.high < -limit:
        return "does not hold"
    return "holds" if max(-estimate.low, estimate.high) <= limit else "not shown"


def percent(value: float | None) -> str:
    return number(value) if value is None else f"{value:+z.1f}%"


def percent_range(estimate: Estimate) -> str:
    return "{} ({} to {})".format(*map(percent, estimate))
