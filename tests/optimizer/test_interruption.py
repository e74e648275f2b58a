"""Ctrl-C is a real SIGINT here, raised at a chosen point of the work."""

import signal
import threading
from dataclasses import dataclass
from math import isclose

import numpy as np
import pytest
from scipy import sparse

import twin
from optimizer.interruption import INTERRUPTED, Interrupted, interrupted, interruptible
from optimizer.milp import solve as milp_solve
from optimizer.milp import solvers
from optimizer.milp.program import CompiledModel
from optimizer.search.budget import Budget
from tests.support import PAPER_FAULTS
from twin.cli.app import app


@pytest.fixture(autouse=True)
def default_handler():
    """A shell starts a background job with SIGINT ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler
    assert not interrupted()


@pytest.fixture
def press_at(monkeypatch):
    """Press Ctrl-C once, when this function is first called."""

    def arrange(owner, name):
        original = getattr(owner, name)

        def pressing(*args, **kwargs):
            monkeypatch.setattr(owner, name, original)
            signal.raise_signal(signal.SIGINT)
            return original(*args, **kwargs)

        monkeypatch.setattr(owner, name, pressing)

    return arrange


@dataclass(frozen=True)
class Found:
    result: object
    interrupted: bool = False


def market_split(rows=6, columns=50):
    """Cornuéjols and Dawande's program: solutions come at once, and the proof takes hours."""
    weights = np.random.default_rng(0).integers(100, size=(rows, columns))
    is_choice = np.arange(columns + 2 * rows) < columns
    return CompiledModel(
        cost=1.0 - is_choice,
        offset=0.0,
        matrix=sparse.csc_array(np.hstack([weights, np.eye(rows), -np.eye(rows)])),
        sense=np.zeros(rows, int),
        rhs=weights.sum(axis=1) // 2 * 1.0,
        low=np.zeros(len(is_choice)),
        high=np.where(is_choice, 1.0, np.inf),
        integer=is_choice,
        constraints=[],
        variables=[],
    )


@pytest.mark.parametrize("name", ["highs", "gurobi"])
def test_a_solver_ends_with_its_best_solution(name):
    if name == "gurobi":
        pytest.importorskip("gurobipy")
    program = market_split()
    solver = solvers.pick_solver(name, program)
    start = np.concatenate([np.zeros(50), program.rhs, np.zeros(6)])

    @interruptible
    def solve():
        threading.Timer(1.0, signal.raise_signal, [signal.SIGINT]).start()
        return Found(solver(program, solvers.Limits(may_stop=True), start))

    with pytest.raises(Interrupted) as caught:
        solve()
    x, bound, was_cut_short = caught.value.best.result
    assert was_cut_short
    assert program.matrix @ x == pytest.approx(program.rhs)
    assert bound <= program.objective(x) < program.objective(start)


def test_a_second_press_does_not_wait():
    @interruptible
    def deaf():
        signal.raise_signal(signal.SIGINT)
        signal.raise_signal(signal.SIGINT)
        return Found(None)

    with pytest.raises(KeyboardInterrupt) as caught:
        deaf()
    assert not isinstance(caught.value, Interrupted)


@pytest.mark.parametrize(
    ("method", "owner", "name"),
    [
        ("search", Budget, "is_spent"),
        ("milp", milp_solve, "MilpProblem"),
        ("milp", milp_solve._Run, "least_loss"),
    ],
)
def test_a_restoration_ends_with_a_whole_plan(paper69, press_at, method, owner, name):
    press_at(owner, name)
    with pytest.raises(twin.Interrupted) as caught:
        twin.restore(paper69, PAPER_FAULTS[:2], staged=[25], method=method, linear=True)
    best = caught.value.best
    assert best.summary()["notes"] == [INTERRUPTED]
    assert len(best.plan.steps) == paper69.horizon.steps
    assert sorted(job for crew in best.plan.crews for job in crew.route) == ["11-12", "20-21"]
    assert best.lower_bound <= best.weighted_loss


def test_the_command_saves_its_plan_and_ends_as_interrupted(press_at, tmp_path, capsys):
    press_at(Budget, "is_spent")
    arguments = ["restore", "paper69", "--faults", "11-12", "--staged", "none", "--out", tmp_path]
    assert app(list(map(str, arguments)), standalone_mode=False) == 130
    assert "was interrupted" in "".join(capsys.readouterr())
    assert twin.validate("paper69", tmp_path / "plan.json").faults == ("11-12",)


def prepared(case, **settings):
    return twin.prepare(case, scenarios=2, workers=1, **{"fresh": 0} | settings)


@pytest.mark.parametrize("hedging", ["selective", "extensive"])
def test_a_preparation_ends_with_a_staging_that_it_has_scored(paper69, press_at, hedging):
    from optimizer.hedging.polishing import Polishing
    from optimizer.milp import extensive

    press_at(*((Polishing, "improve") if hedging == "selective" else (extensive, "_two_stages")))
    with pytest.raises(Interrupted) as caught:
        prepared(paper69, hedging=hedging, fresh=20)
    best = caught.value.best
    assert (best.gain, best.summary()["notes"]) == (None, [INTERRUPTED])
    scored = prepared(paper69, staged=best.staged)
    assert isclose(best.expected_weighted_loss, scored.expected_weighted_loss)


def test_a_preparation_with_nothing_scored_just_ends(paper69):
    with pytest.raises(KeyboardInterrupt) as caught:
        prepared(paper69, progress=lambda *_: signal.raise_signal(signal.SIGINT))
    assert not isinstance(caught.value, Interrupted)
