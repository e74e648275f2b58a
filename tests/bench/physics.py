"""The cost of validation, against one bare `runpp` and one bare `pipeflow` for each step."""

import argparse
from statistics import median
from time import process_time

from adapters.case_folder import load_case
from tests.bench.table import print_table
from tests.networks import PlainSolvers
from tests.support import DATA
from twin.physics import Physics
from twin.plans.validation import validate

PLAN = DATA / "paper69_table2_plan.json"


def cpu_seconds(work, *arguments):
    start = process_time()
    work(*arguments)
    return process_time() - start


def step_states(case):
    """The operating point at the end of each step of the plan, and its state."""
    solved, steps = [], []

    class Watched(Physics):
        def solve(self, point):
            solved.append((point, super().solve(point)))
            return solved[-1][1]

    def step_ended(stage, done, total):
        steps.extend(solved[-1:] if done else ())

    validate(case, PLAN, physics=Watched(case), progress=step_ended)
    return steps


def one_round(case, states, plain):
    """Validation and its physics, each with nothing kept from before, over the bare calls."""
    bare_s = 0.0
    for point, state in states:
        plain.load(point, state)
        bare_s += cpu_seconds(plain.solve)
    physics_s = cpu_seconds(lambda: list(map(Physics(case).solve, (p for p, _ in states))))
    return cpu_seconds(validate, case, PLAN) / bare_s, physics_s / bare_s


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one round instead of seven")
    rounds = 1 if parser.parse_args().quick else 7
    case = load_case("paper69")
    states, plain = step_states(case), PlainSolvers(case)
    assert len(states) == case.horizon.steps
    plain.load(*states[0])
    plain.solve()
    ratios = [one_round(case, states, plain) for _ in range(rounds)]
    validation, physics = map(median, zip(*ratios, strict=True))
    label = f"Validating {len(states)} steps, over the bare calls"
    print_table(
        [
            (label, "at most 1.3", f"{validation:.2f}"),
            ("Its physics alone, over the bare calls", "", f"{physics:.2f}"),
        ]
    )


if __name__ == "__main__":
    main()
