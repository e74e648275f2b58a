"""The search against the best known losses, and side by side with the cold Pyomo model."""

import csv
import resource
import time
from statistics import mean, median

from adapters.case_folder import load_case
from adapters.roads import RoadMap
from optimizer.search import search
from scenarios import Strategy, after_storm
from tests.bench.table import QUICK, UNTIMED, percentile, print_table, timed_command
from tests.support import DATA, PAPER_FAULTS

STAGED = ("25", "27")
PAPER141_FAULTS = ("5-35", "7-111", "21-22", "47-83", "91-101")
PAPER141_STAGED = ("128", "130", "141")
SIDE_BY_SIDE_ROWS, MILP_CAP_S = (2, 10) if QUICK else (5, 20)
VERIFIED_ROWS = 2 if QUICK else 15


def both_ways(case, travel, faults, staged):
    """With no storage, and with these units staged and the rest sent."""
    return (
        search(case, after_storm(case, travel, faults, (), Strategy.NONE)),
        search(case, after_storm(case, travel, faults, staged)),
    )


def quality_rows(rows, without, staged):
    def ratios(solutions, column):
        return [s.weighted_loss / float(r[column]) for s, r in zip(solutions, rows, strict=True)]

    known = ratios(staged, "staged_25_27")
    known_mean = mean(float(row["staged_25_27"]) for row in rows)
    loss, bound = mean(s.weighted_loss for s in staged), mean(s.lower_bound for s in staged)
    proven = sum(s.weighted_loss <= s.lower_bound + 1e-4 for s in staged)
    under_bound = sum(ratio < 1 - 1e-4 for ratio in ratios(staged, "staged_25_27_bound"))
    yield "No storage: worst row", "+0.1%", f"{max(ratios(without, 'no_storage')) - 1:+.3%}"
    yield "Staged at 25 and 27: mean", "+1%", f"{loss / known_mean - 1:+.2%}"
    yield "Its worst row", "+5%", f"{max(known) - 1:+.2%}"
    yield "Rows better than the best known", "", sum(ratio < 1 - 1e-4 for ratio in known)
    yield "Rows under the listed bound", "", under_bound
    yield "Rows proven optimal", "", f"{proven} of {len(rows)}; mean gap {1 - bound / loss:.1%}"


def paper_rows(case, travel):
    without, staged = both_ways(case, travel, PAPER_FAULTS, STAGED)
    yield "The paper's damage", "11.0905", f"{staged.weighted_loss:.4f}"
    yield "With no storage", "15.8175", f"{without.weighted_loss:.4f}"
    larger = load_case("paper141")
    _, found = both_ways(larger, RoadMap(larger).travel_times(), PAPER141_FAULTS, PAPER141_STAGED)
    outcome = f"loss {found.weighted_loss:.4f}, bound {found.lower_bound:.4f}"
    yield "`paper141`, the paper's damage", "3 s", f"{found.solve_seconds:.3f} s; {outcome}"
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    yield "Peak memory of these searches", "500 MB", f"{peak_mb:.0f} MB"


def spread(seconds):
    return f"{median(seconds):.3f} s, {percentile(seconds, 95):.3f} s"


def time_rows(case, rows, staged):
    """From the search alone, in a process that has searched before, up to the whole command."""
    from twin import restore  # only now, so that the physics is not in the searches' memory

    searches_s = [solution.solve_seconds for solution in staged]
    yield "The search alone, warm and unverified: median, 95%", "0.3 s, 2 s", spread(searches_s)
    restore(case, PAPER_FAULTS, staged=STAGED)  # to warm up
    verified_s = []
    for row in rows[:VERIFIED_ROWS]:
        began = time.perf_counter()
        assert not restore(case, row["faults"].split(), staged=STAGED).violations
        verified_s.append(time.perf_counter() - began)
    yield f"A verified plan, warm, first {VERIFIED_ROWS} rows: median, 95%", "", spread(verified_s)
    damage = ("--faults", ",".join(PAPER_FAULTS), "--staged", ",".join(STAGED))
    for options, target in (((), ""), (("--linear",), "500 MB")):
        seconds, peak_mb, _, status = timed_command("restore", "paper69", *damage, *options)
        assert status == 0
        label = f"The whole command `{' '.join(('restore', *options))}`"
        yield label, target, f"{seconds:.1f} s, {peak_mb:.0f} MB"


def side_by_side(case, travel, rows):
    """Each row, with the seconds that each method takes to reach the search's loss."""
    from optimizer.milp import solve_milp  # only now, so that Pyomo is not in the memory above

    for row in rows:
        situation = after_storm(case, travel, row["faults"].split(), STAGED)
        found = search(case, situation)
        target = found.weighted_loss * (1 + 1e-6)
        exact = solve_milp(
            case, situation, solver="highs", time_limit_s=MILP_CAP_S, stop_at_loss=target
        )
        is_reached = exact.weighted_loss <= target
        yield row["faults"], found.solve_seconds, min(exact.solve_seconds, MILP_CAP_S), is_reached


def main():
    case = load_case("paper69")
    travel = RoadMap(case).travel_times()
    with (DATA / "paper69_best_known.csv").open() as file:
        rows = list(csv.DictReader(file))
    both_ways(case, travel, PAPER_FAULTS, STAGED)  # to warm up
    solutions = [both_ways(case, travel, row["faults"].split(), STAGED) for row in rows]
    without, staged = zip(*solutions, strict=True)
    print_table([*quality_rows(rows, without, staged), *paper_rows(case, travel)])
    if UNTIMED:
        return

    figures = list(time_rows(case, rows, staged))
    races = list(side_by_side(case, travel, rows[:SIDE_BY_SIDE_ROWS]))
    speed_up = median(milp_s / search_s for _, search_s, milp_s, _ in races)
    label = f"The search's median speed-up over the cold Pyomo model, first {len(races)} rows"
    print_table([*figures, (label, "50 times", f"{speed_up:.0f} times")])
    print_table(
        (
            (faults, f"{search_s:.3f} s", f"{milp_s:.1f} s" + ("" if reached else ", not reached"))
            for faults, search_s, milp_s, reached in races
        ),
        header=("Faults", "Search", "Pyomo on HiGHS, to the same loss"),
    )


if __name__ == "__main__":
    main()
