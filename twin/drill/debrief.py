"""A finished drill: its score, and the files that tell of it."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property
from itertools import groupby
from pathlib import Path
from typing import Any

from plotly.graph_objects import Figure

from adapters.files.drill_file import load_drill, read_script, script_from, write_script
from adapters.results_folder import new_results, write_json
from scenarios.drill import Drill
from scenarios.messages.commands import Order
from scenarios.messages.events import ClosedOntoFault, CommandRefused
from twin.drill import scoring
from twin.drill.hints import Hint
from twin.drill.play import Play, Played, Stage, commands_among, incidents_among
from twin.drill.review import Decision, costly_decisions
from twin.drill.words import breach_text, command_text, incident_text, job_name
from twin.drill.yardstick import Optimiser, Yardstick
from twin.progress import Progress, silent
from twin.results.estimates import communication
from twin.results.reports.charts import COLOURS
from twin.results.reports.figures import time_chart
from twin.results.reports.pages import write_page
from twin.results.reports.wording import counted
from twin.results.result import Result


@dataclass(frozen=True)
class Debrief:
    drill: Drill
    result: Played
    yardstick: Yardstick
    hints: tuple[Hint, ...] = ()
    trainees: tuple[str, ...] = ()
    rewinds: int = 0
    decisions: tuple[Decision, ...] | None = None
    """The dearest first; None until the drill has been reviewed."""
    finished: datetime = field(default_factory=lambda: datetime.now().astimezone())

    @cached_property
    def marks(self) -> scoring.Score:
        penalties = self.drill.brief.penalties
        return scoring.score(self.result, self.yardstick, len(self.hints), penalties)

    @property
    def score(self) -> float:
        """0 is doing nothing and 100 is the optimiser. It is not capped."""
        return self.marks.total

    def summary(self) -> dict[str, Any]:
        """As in `summary.json`."""
        case, events = self.drill.case, self.result.events
        return self.result.summary() | {
            "drill": self.drill.name,
            "title": self.drill.brief.title,
            "trainees": list(self.trainees),
            "finished": self.finished.isoformat(timespec="seconds"),
            "score": self.score,
            "restoration_points": self.marks.restoration,
            "score_parts": self.marks.parts,
            "penalty_points": self.marks.deductions,
            "idle_weighted_loss": self.yardstick.idle.weighted_loss,
            "optimiser_weighted_loss": self.yardstick.best.weighted_loss,
            "hints": len(self.hints),
            "rewinds": self.rewinds,
            "refused": [
                event.model_dump(mode="json", include={"time_h", "command", "kind", "reason"})
                for event in self.result.of(CommandRefused)
            ],
            "objectives": [
                {
                    "text": o.text,
                    "met": scoring.status(o, case, events, case.horizon.end_h) == "met",
                }
                for o in self.drill.brief.objectives
            ],
        }

    def write(self, folder: str | Path, overwrite: bool = False) -> Path:
        """Write a run's usual files, the debrief, and both sides' commands as scripts."""
        with new_results(Path(folder), overwrite) as draft:
            self.result.write(draft)
            write_script(draft / "trainee_script.json", commands_among(self.result.orders))
            write_script(draft / "optimiser_script.json", self.yardstick.script)
            self.write_page(draft)
            write_json(draft / "summary.json", self.summary())
        return Path(folder)

    def write_page(self, folder: Path) -> None:
        write_page(
            folder / "debrief.html",
            "debrief.html",
            "twin.drill",
            debrief=self,
            summary=self.summary(),
            incidents=incidents_among(self.result.orders),
            commands=commands_among(self.result.orders),
            load_chart=self._chart("power_pct", "Load served (%)"),
            gas_chart=self._chart("gas_pct", "Gas served (%)")
            if self.drill.case.gas.nodes
            else None,
            parts=list(self._parts()),
            penalties=sorted(self._penalties()),
            command_text=command_text,
            incident_text=incident_text,
            job_name=job_name,
        )

    def _parts(self) -> Iterator[tuple[str, float | None, list[tuple[str, float | None]]]]:
        """Each part of the score, with its points and the rows that they add up from."""
        marks, parts = self.marks, self.marks.parts
        texts = {
            "repairs_undone": "Repairs: {} made, and {} by the optimiser".format(*marks.repairs),
            "extra_operations": "Switch operations: {}, and {} by the optimiser".format(
                *marks.operations
            ),
            "violations": counted(len(marks.violations) + len(marks.passing), "violation"),
            "unsound_supply": "Supply outside its limits",
            "unsafe_attempts": counted(len(marks.unsafe), "unsafe attempt"),
        }

        def rows(part: str) -> list[tuple[str, float | None]]:
            return [(texts[kind], -marks.deductions[kind]) for kind in scoring.PARTS[part]]

        supply = "Load and gas" if self.drill.case.gas.nodes else "Load"
        restored = (f"{supply} brought back", marks.restoration)
        yield "Restoration", parts["restoration"], [restored, *rows("restoration")]
        yield "Safety", parts["safety"], rows("safety")
        if marks.estimates:
            text = "Restoration times: {:.0f} of 100, and {:.0f} by the optimiser"
            told = communication(self.result.case, self.result.events)
            lines = [text.format(*marks.estimates), *(told.lines if told else ())]
            yield "Communication", parts["communication"], [(line, None) for line in lines]
        else:
            yield "Communication", None, [("This drill asks for no restoration times", None)]
        if marks.hints:
            yield counted(marks.hints, "hint"), parts["hints"], []

    def _penalties(self) -> Iterator[tuple[float, str, float, str]]:
        """Time, kind, points and cause. A violation that lasts for several steps is told once."""
        marks, rates = self.marks, self.drill.brief.penalties
        alarms = sorted(marks.violations, key=lambda a: (a.violation.kind, a.violation.step))
        for _, run in groupby(
            enumerate(alarms), lambda x: (x[1].violation.kind, x[1].violation.step - x[0])
        ):
            first, *others = (alarm for _, alarm in run)
            steps = f", for {len(others) + 1} steps" if others else ""
            points = rates.violation * (len(others) + 1)
            yield first.time_h, f"Violation{steps}", points, first.violation.message
        for breach in marks.passing:
            time_h = breach.operation.time_h
            yield time_h, "Violation in passing", rates.violation, breach_text(breach)
        for event in marks.unsafe:
            if isinstance(event, ClosedOntoFault):
                cause = f"Close {event.line}: that energised a fault, and protection tripped"
            else:
                cause = f"{command_text(event.command)}: {event.reason}"
            yield event.time_h, "Unsafe attempt", rates.unsafe, cause
        for hint in self.hints:
            yield (
                hint.time_h,
                "Hint",
                rates.hint,
                "; ".join(map(command_text, hint.commands)) or "wait",
            )

    def _chart(self, share: str, title: str) -> Figure:
        figure = time_chart(title, yaxis_hoverformat=".1f", height=320)
        lowest_pct = 95.0
        styles: dict[str, tuple[Result, dict[str, Any]]] = {
            "Doing nothing": (
                self.yardstick.idle,
                {"color": COLOURS[6], "dash": "dot", "width": 2},
            ),
            "The optimiser": (
                self.yardstick.best,
                {"color": COLOURS[1], "dash": "dash", "width": 3.5},
            ),
            "You": (self.result, {"color": COLOURS[0], "width": 2.5}),
        }
        for name, (run, line) in styles.items():
            curve = run.metrics.resilience_curve
            lowest_pct = min(lowest_pct, *(getattr(level, share) for level in curve))
            figure.add_scatter(
                name=name,
                x=[level.time_h for level in curve],
                y=[getattr(level, share) for level in curve],
                mode="lines",
                line=line | {"shape": "hv"},
            )
        margin = (100 - lowest_pct) / 20
        span = (lowest_pct - margin, 100 + margin)
        return figure.update_layout(legend_traceorder="reversed", yaxis_range=span)


def play_drill(
    drill: str | Path | Drill,
    script: str | Path | Iterable[Mapping[str, Any]] | None = (),
    *,
    review: bool = False,
    progress: Progress = silent,
) -> Debrief:
    """Play a drill with no browser, from a file or a list of `{time_h, op, ...}`.

    With None for a script, the optimiser's own commands are played. `review` finds the decisions
    that cost most, which takes several times as long as the score.
    """
    drill = drill if isinstance(drill, Drill) else load_drill(drill)
    orders: Iterable[Order] | None = None
    if isinstance(script, str | Path):
        orders = read_script(script, drill.case)
    elif script is not None:
        orders = script_from([*script], drill.case)
    stage, optimiser = Stage.of(drill), Optimiser(drill)
    yardstick = optimiser.yardstick(stage, progress=progress)
    play = Play(stage)
    play.give(yardstick.script if orders is None else orders)
    debrief = Debrief(drill, play.to_the_end(), yardstick)
    return reviewed(debrief, optimiser, stage, progress) if review else debrief


def reviewed(debrief: Debrief, optimiser: Optimiser, stage: Stage, progress: Progress) -> Debrief:
    decisions = costly_decisions(optimiser, stage, debrief.result, debrief.yardstick, progress)
    return replace(debrief, decisions=tuple(decisions))
