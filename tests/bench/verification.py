"""What checking plans in physics finds, and what it costs."""

import random
from dataclasses import replace
from functools import cache, partial
from statistics import mean, median
from typing import NamedTuple

from adapters.case_folder import load_case
from adapters.roads import RoadMap
from optimizer.model.corrections import Corrections
from optimizer.search import search
from scenarios import Fault, Scenario, after_storm
from scenarios.damage.sampling import draw_damage
from tests.bench.table import QUICK, percentile, print_table, workers
from twin import restore, run, validate
from twin.physics import Physics

CASE = load_case("paper69")
TRAVEL = RoadMap(CASE).travel_times()
STAGED = ("25", "27")
STORMS, DRAWS = (4, 2) if QUICK else (40, 10)
MARGIN_STEP_PU = 0.001
physics = cache(partial(Physics, CASE))


def random_damage(seed):
    """Three to six lines, as in the best-known rows."""
    draw = random.Random(seed)
    lines = [line.name for line in CASE.grid.lines if not line.normally_open]
    return draw.sample(lines, draw.randint(3, 6))


def hurricane_damage(seed):
    """What the case's own hurricane breaks, when it is scaled to break three to six lines."""
    count = random.Random(f"hurricane {seed}").randint(3, 6)
    return [fault.name for fault in draw_damage(CASE, seed, faults=count)]


class Played(NamedTuple):
    loss: float
    fails: bool


def played(faults, margin_pu=0.0, line_losses=False):
    """An unverified plan, in physics."""
    buses = tuple(replace(bus, min_pu=bus.min_pu + margin_pu) for bus in CASE.grid.buses)
    case = replace(CASE, grid=replace(CASE.grid, buses=buses)) if margin_pu else CASE
    situation = after_storm(CASE, TRAVEL, faults, STAGED)
    plan = search(case, situation, corrections=Corrections(line_losses=line_losses)).plan
    result = validate(CASE, plan, physics=physics())
    return Played(result.weighted_loss, bool(result.violations))


def three_plans(faults):
    """By plain LinDistFlow, with line losses, and verified."""
    verified = restore(CASE, faults, staged=STAGED)
    checked = Played(verified.weighted_loss, bool(verified.violations))
    return played(faults), played(faults, line_losses=True), checked


def smallest_safe_margin(damages):
    """The first margin with which no plan fails, and the mean loss with it."""
    order = list(damages)
    for margin_pu in (step * MARGIN_STEP_PU for step in range(1, 21)):
        losses = []
        for faults in order:
            loss, fails = played(faults, margin_pu)
            if fails:
                order.insert(0, order.pop(order.index(faults)))  # likely to fail again
                break
            losses.append(loss)
        else:
            return margin_pu, mean(losses)
    return None, None


def sample_column(plans, margin_pu, margin_loss):
    linear, with_losses, verified = zip(*plans, strict=True)
    linear_loss, verified_loss = (mean(each.loss for each in kind) for kind in (linear, verified))
    costs = [v.loss / each.loss - 1 for each, v in zip(linear, verified, strict=True) if each.loss]
    flat = "none up to 0.02 p.u. is safe"
    if margin_pu:
        flat = f"{margin_loss:.2f} ({margin_loss / linear_loss - 1:+.1%}), at {margin_pu:.3f} p.u."

    def failures(kind):
        return f"{sum(each.fails for each in kind)} of {len(kind)}"

    return {
        "Plans that fail in physics: plain LinDistFlow": failures(linear),
        "With `line_losses`": failures(with_losses),
        "Verified": failures(verified),
        "Mean loss: plain LinDistFlow": f"{linear_loss:.2f}",
        "Mean loss: verified": f"{verified_loss:.2f} ({verified_loss / linear_loss - 1:+.1%})",
        "Mean loss: the smallest safe flat margin": flat,
        "Cost of verification by storm: mean": f"{mean(costs):+.1%}",
        "Its median": f"{median(costs):+.1%}",
        "Its 90th percentile": f"{percentile(costs, 90):+.1%}",
        "Its worst": f"{max(costs):+.1%}",
    }


def verification_rows(pool):
    samples = [list(map(draw, range(STORMS))) for draw in (random_damage, hurricane_damage)]
    margins = pool.map(smallest_safe_margin, samples)
    plans = [pool.map(three_plans, damages) for damages in samples]
    first, second = (sample_column(p, *margin) for p, margin in zip(plans, margins, strict=True))
    return [(figure, first[figure], second[figure]) for figure in first]


def departures(seed):
    """Travel, and each repair, take from half to one and a half times the estimate."""
    draw = random.Random(f"departures {seed}")
    faults = (
        Fault(name=name, actual_repair_h=draw.uniform(0.5, 1.5)) for name in random_damage(seed)
    )
    return Scenario(faults=tuple(faults), travel_factor=draw.uniform(0.5, 1.5))


def under_departures(controller, seed):
    result = run(CASE, scenario=departures(seed), staged=STAGED, controller=controller)
    return result.weighted_loss, len(result.violations)


def loop_rows(pool):
    for label, controller in (("Closed loop", "optimiser"), ("`--open-loop`", "open-loop")):
        results = pool.map(partial(under_departures, controller), range(DRAWS))
        losses, violations = zip(*results, strict=True)
        failing = sum(map(bool, violations))
        yield label, f"{mean(losses):.2f}", f"{sum(violations)}, in {failing} of {DRAWS} runs"


def main():
    with workers() as pool:
        print_table(verification_rows(pool), header=("Figure", "Random lines", "Hurricane"))
        print_table(loop_rows(pool), header=("Controller", "Mean loss", "Violations"))


if __name__ == "__main__":
    main()
