"""Answers questions about scenarios on workers, each only once, and keeps the answers."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from copy import copy
from dataclasses import replace
from functools import cache
from hashlib import sha256
from pathlib import Path
from typing import Any

import optimizer
import scenarios
from adapters.cache import cache_folder
from adapters.files.checkpoint import Checkpoint
from adapters.roads import RoadMap
from adapters.workers import TaskRunner, WorkerError, Workers, open_workers
from adapters.workers.memory import MemoryGauge
from optimizer.hedging import Answer, Question, Subproblems, loss_question
from optimizer.hedging.recovery import Recovery
from optimizer.hedging.subproblems import Faults, Outlook, Playout, faults_of
from scenarios import Case, DamageScenario, Strategy
from scenarios.network.roads import RoadNetwork, TravelTimes
from twin.control.anchoring import Anchoring
from twin.progress import Progress, silent

Policy = tuple[Strategy, tuple[str, ...]]
"""A strategy, and its staging."""


class ScenarioSolver:
    """A `Solve` for one case."""

    def __init__(
        self,
        case: Case,
        travel: TravelTimes,
        workers: Workers,
        checkpoint: Checkpoint | None = None,
        progress: Progress = silent,
    ) -> None:
        self._workers, self._checkpoint, self._progress = workers, checkpoint, progress
        self._answers: dict[str, Answer | Outlook] = {}
        self._stage, self._done, self._total = "Scenarios", 0, 0
        self._take(case, travel)

    def varied(self, case: Case, travel: TravelTimes, label: str = "") -> "ScenarioSolver":
        """For another case, on the same workers. Solvers with different labels share no work."""
        other = copy(self)
        other._take(case, travel, label)
        return other

    @contextmanager
    def keeping_work(self) -> Iterator[None]:
        """If the workers fail, put the answers by until a solver for this case has finished."""
        spare = Checkpoint(path := cache_folder() / "unfinished" / f"{self._inputs.hex()}.jsonl")
        self._answers.update({key: _answer(saved) for key, saved in spare.results.items()})
        try:
            yield
        except WorkerError as error:
            if self._answers:
                spare.add(self._answers)
            if not path.exists():
                raise
            kept = f"The finished scenarios are kept in {path}, and the same command carries on"
            raise WorkerError(f"{error}. {kept}") from error
        if spare.results:
            path.unlink(missing_ok=True)

    def begin(self, stage: str) -> None:
        """Name the work that follows. Its total grows as the questions come."""
        self._stage, self._done, self._total = stage, 0, 0

    def __call__(self, questions: Sequence[Question]) -> list[Answer]:
        return self._ask(questions)

    def rehearse(self, questions: Sequence[Question]) -> None:
        """Have the workers answer, and keep nothing."""
        list(self._workers.run(self._runner, {question: [question] for question in questions}))

    def outcomes(
        self, damage: Sequence[DamageScenario], policies: Sequence[Policy]
    ) -> list[list[Answer]]:
        """By policy, and then by scenario."""
        answers = self([self._question(each, policy) for each in damage for policy in policies])
        return [answers[first :: len(policies)] for first in range(len(policies))]

    def outlooks(self, damage: Sequence[DamageScenario], policy: Policy) -> list[Outlook]:
        """By scenario, the losses and how the lights come back."""
        return self._ask([Playout(self._question(each, policy)) for each in damage])

    def _question(self, scenario: DamageScenario, policy: Policy) -> Question:
        return loss_question(self.case, faults_of(scenario), *policy)

    def _ask(self, questions: Sequence[Question | Playout]) -> list[Any]:
        keys = {question: self._key(question) for question in questions}
        saved = self._checkpoint.results if self._checkpoint else {}
        tasks: dict[Faults, list[Question | Playout]] = {}
        for question, key in keys.items():
            if key in saved:
                self._answers[key] = _answer(saved[key])
            elif key not in self._answers:
                tasks.setdefault(question.faults, []).append(question)
        self._total += sum(map(len, tasks.values()))
        longest_first = dict(sorted(tasks.items(), key=lambda task: -len(task[0])))
        for faults, answers in self._workers.run(self._runner, longest_first) if tasks else ():
            self._keep({keys[q]: answer for q, answer in zip(tasks[faults], answers, strict=True)})
        return [self._answers[keys[question]] for question in questions]

    def _take(self, case: Case, travel: TravelTimes, label: str = "") -> None:
        self.case, self.travel = case, travel
        self.model = case = Anchoring(case).widened()
        """The case as the optimiser sees it."""
        lean = replace(  # without the parts that can be huge, and that the optimiser never reads
            case,
            grid=replace(case.grid, native_json=None, native_dss=None),
            gas=replace(case.gas, native_json=None),
            roads=RoadNetwork(nodes=(), roads=()),
        )
        self._runner = TaskRunner(Subproblems(lean, travel, MemoryGauge()))
        inputs = repr((_solver_digest(), label, lean, travel.places, travel.rows))
        self._inputs = sha256(inputs.encode() + travel.hours.tobytes()).digest()

    def _key(self, question: Question | Playout) -> str:
        return sha256(self._inputs + repr(question).encode()).hexdigest()[:32]

    def _keep(self, answers: dict[str, Answer | Outlook]) -> None:
        self._answers.update(answers)
        if self._checkpoint:
            self._checkpoint.add(answers)
        self._done += len(answers)
        self._progress(self._stage, self._done, self._total)


@contextmanager
def open_solver(
    case: Case,
    workers: int | None = None,
    scheduler: str | None = None,
    checkpoint: str | Path | None = None,
    progress: Progress = silent,
) -> Iterator[ScenarioSolver]:
    saved = None if checkpoint is None else Checkpoint(Path(checkpoint))
    with open_workers(workers, scheduler) as pool:
        solver = ScenarioSolver(case, RoadMap(case).travel_times(), pool, saved, progress)
        with nullcontext() if saved else solver.keeping_work():
            yield solver


def _answer(saved: Sequence[Any]) -> Any:
    """An `Answer` or an `Outlook`, from the lists that JSON makes of them."""
    if len(saved) == len(Outlook._fields):
        return Outlook(_answer(saved[0]), Recovery(*saved[1]))
    staged, *figures = saved
    return Answer(tuple(staged), *figures)


@cache
def _solver_digest() -> str:
    """Another version of the solver may give other answers."""
    folders = (Path(package.__path__[0]) for package in (optimizer, scenarios))
    sources = (path for folder in folders for path in sorted(folder.rglob("*.py")))
    return sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()
