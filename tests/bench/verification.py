"""What checking plans in physics finds, and what it costs."""

import random
from dataclasses import replace
from statistics import mean

from adapters.case_folder import load_case
from adapters.roads import RoadMap
from optimizer.search import search
from scenarios import Fault, Scenario, after_storm
from tests.bench.table import QUICK, print_table
from twin import run, validate
from twin.control.planner import Planner
from twin.physics import Physics

CASE = load_case("paper69")
TRAVEL = RoadMap(CASE).travel_times()
STAGED = ("25", "27")
MARGIN_STEP_PU = 0.001


def random_damage(seed):
    """Three to six lines, as in the best-known rows."""
    draw = random.Random(seed)
    lines = [line.name for line in CASE.grid.lines if not line.normally_open]
    return draw.sample(lines, draw.randint(3, 6))


def with_flat_margin(margin_pu):
    buses = tuple(replace(bus, min_pu=bus.min_pu + margin_pu) for bus in CASE.grid.buses)
    return replace(CASE, grid=replace(CASE.grid, buses=buses))


def smallest_safe_margin(situations, physics):
    """The first margin with which no plan fails, and the mean loss with it."""
    order = list(situations)
    for margin_pu in (step * MARGIN_STEP_PU for step in range(1, 21)):
        case, losses = with_flat_margin(margin_pu), []
        for situation in order:
            played = validate(CASE, search(case, situation).plan, physics=physics)
            if played.violations:
                order.insert(0, order.pop(order.index(situation)))  # likely to fail again
                break
            losses.append(played.weighted_loss)
        else:
            return margin_pu, mean(losses)
    return None, None


def verification_rows(scenarios):
    physics = Physics(CASE)
    situations = [after_storm(CASE, TRAVEL, random_damage(s), STAGED) for s in range(scenarios)]
    linear = [validate(CASE, search(CASE, each).plan, physics=physics) for each in situations]
    plans = [Planner(CASE, physics)(each).solution.plan for each in situations]
    verified = [validate(CASE, plan, physics=physics) for plan in plans]
    linear_loss, verified_loss = (mean(r.weighted_loss for r in rs) for rs in (linear, verified))
    failed = sum(bool(result.violations) for result in linear)
    margin_pu, margin_loss = smallest_safe_margin(situations, physics)
    flat = "none up to 0.02 p.u. is safe"
    if margin_pu:
        flat = f"{margin_loss:.3f} ({margin_loss / linear_loss - 1:+.1%}) at {margin_pu:.3f} p.u."
    return [
        (
            f"Linear plans that fail in physics, of {scenarios}",
            "",
            f"{failed} ({failed / scenarios:.0%})",
        ),
        ("Verified plans with a violation", "0", sum(bool(r.violations) for r in verified)),
        ("Mean weighted loss of the linear plans", "", f"{linear_loss:.3f}"),
        (
            "The same, verified",
            "within 3%",
            f"{verified_loss:.3f} ({verified_loss / linear_loss - 1:+.1%})",
        ),
        ("The same, with the smallest safe flat margin", "above the verified", flat),
    ]


def departures(seed):
    """Travel, and each repair, take from half to one and a half times the estimate."""
    draw = random.Random(f"departures {seed}")
    faults = (
        Fault(name=name, actual_repair_h=draw.uniform(0.5, 1.5)) for name in random_damage(seed)
    )
    return Scenario(faults=tuple(faults), travel_factor=draw.uniform(0.5, 1.5))


def loop_rows(draws):
    rows = []
    for label, controller in (("Closed loop", "optimiser"), ("Open loop", "open-loop")):
        results = [
            run(CASE, scenario=departures(seed), staged=STAGED, controller=controller)
            for seed in range(draws)
        ]
        failing = sum(bool(result.violations) for result in results)
        measured = (
            f"mean loss {mean(result.weighted_loss for result in results):.3f}; "
            f"{sum(len(result.violations) for result in results)} violations, in {failing} runs"
        )
        target = "no violation" if controller == "optimiser" else ""
        rows.append((f"{label}, times off by up to 50%, {draws} draws", target, measured))
    return rows


def main():
    scenarios, draws = (10, 5) if QUICK else (200, 50)
    print_table([*verification_rows(scenarios), *loop_rows(draws)])


if __name__ == "__main__":
    main()
