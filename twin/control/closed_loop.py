"""The optimiser in the loop: follow a verified plan, and replan when reality departs from it."""

from collections.abc import Callable, Sequence
from concurrent.futures import Future
from dataclasses import dataclass

from optimizer.solution import TIMED_OUT
from scenarios import Plan, Situation, Violation
from scenarios.messages.commands import AnnouncePlan, Command
from scenarios.values import TIME_TOLERANCE_H
from twin.control.follower import crew_commands, step_commands, truck_commands
from twin.control.paperwork import give_estimates, see_to_clearances
from twin.control.planner import RULE_ADOPTED, VerifiedPlan
from twin.control.safeguard import made_safe
from twin.control.switching_order.issuing import issue
from twin.control.timetable.dispatching import as_it_stands, give_what_is_due, restoration_h
from twin.control.timetable.planning import delayed_restoration_h, timed
from twin.control.timetable.timing import Priorities
from twin.control.work_watch import WorkWatch
from twin.engine import Desk, Instant
from twin.engine.world import World

GATHERING_H = 1.0
"""On a large grid news comes every few minutes, so it is gathered for this long after a plan."""
_MOST_NEWS_TOLD = 10


@dataclass(frozen=True)
class _Replan:
    answer: VerifiedPlan | Future[VerifiedPlan]
    reason: str
    may_be_timed: bool


class ClosedLoop:
    """The planner may answer with a future. The old plan then holds until `is_ready`."""

    name = "optimiser"

    def __init__(self, planner: Callable[[Situation], VerifiedPlan | Future[VerifiedPlan]]) -> None:
        self._planner = planner
        self._current: VerifiedPlan | None = None
        self._priorities: Priorities | None = None
        """The switchers', while the plan is a timetable."""
        self._request: _Replan | None = None
        self._patrols_in_hand: list[str] = []
        """When the plan was adopted."""
        self._news: list[str] = []
        self._work = WorkWatch()
        self._played_step = 0
        self._planned_h = 0.0
        self.adopted = 0
        self.adopted_from_rule = 0
        """How many of those plans were the priority rule's."""
        self.timed_out = False

    @property
    def notes(self) -> tuple[str, ...]:
        applies = {TIMED_OUT: self.timed_out, RULE_ADOPTED: self.adopted_from_rule}
        return tuple(note for note in applies if applies[note])

    @property
    def is_ready(self) -> bool:
        """Whether a plan that was being made is done, and waits for the next call of `act`."""
        answer = self._request and self._request.answer
        return answer is not None and (not isinstance(answer, Future) or answer.done())

    def act(self, desk: Desk) -> None:
        self._news += desk.news
        see_to_clearances(desk, sends_switchers=not self._priorities)
        is_new = self.is_ready  # asking again about what it could not mend would never end
        if is_new:
            self._adopt_if_ready(desk)
        in_trouble = not desk.step_is_starting and self._trouble(desk, desk.now())
        # A timetable is worked out anew at each turn. A plan in steps must be made again.
        is_early = self._work.has_ended(desk.world) and not (
            self._priorities or desk.step_is_starting
        )
        reason = self._reason_to_replan(desk) or (not is_new and in_trouble)
        if reason := reason or (is_early and "work has ended"):
            self._replan(desk, reason, bool(in_trouble) or is_early or desk.world.is_switching)
        is_due = self._played_step != desk.step or desk.world.has_just_switched
        if is_due or is_early or in_trouble or self._priorities:
            self._play_step(desk, is_fresh=is_new or bool(reason))
        self._do_paperwork(desk)

    def _do_paperwork(self, desk: Desk) -> None:
        see_to_clearances(desk, sends_switchers=not self._priorities)
        if self._current and desk.case.rules.trouble_calls:
            plan = self._current.solution.plan
            give_estimates(desk, plan, self._timed_restoration_h(desk, plan))

    def _timed_restoration_h(self, desk: Desk, plan: Plan) -> dict[str, float] | None:
        if self._priorities:
            return restoration_h(as_it_stands(desk, self._priorities))
        return delayed_restoration_h(desk, plan) if desk.case.switches_by_timetable else None

    def _reason_to_replan(self, desk: Desk) -> str | None:
        if self._current is None:
            return "first plan"
        if self._is_gathering(desk):
            return None
        if news := list(dict.fromkeys(self._news)):
            if desk.case.grid.is_large and len(news) > _MOST_NEWS_TOLD:
                news[_MOST_NEWS_TOLD:] = [f"and {len(news) - _MOST_NEWS_TOLD} more"]
            return "; ".join(news)
        if patrol := self._patrol_left_undone(desk.world):
            return f"{patrol} has more lines to see"
        if desk.step_is_starting and self._played_step != desk.step:
            world, repaired = desk.world, set(desk.world.repaired)
            for job, ends_h in self._current.job_ends_h.items():
                is_done = job in repaired or (job in world.patrols and not world.spans_left(job))
                if is_done and ends_h > desk.time_h + TIME_TOLERANCE_H:
                    return f"{job} is done early"
                if not is_done and ends_h < desk.time_h - desk.case.horizon.step_h:
                    return f"{job} is overdue"
        return None

    def _patrol_left_undone(self, world: World) -> str | None:
        """A crew does not see the lines that a trip or a call adds to a patrol under way."""
        if not world.case.rules.protection:
            return None
        given = {job for crew in world.crews.values() for job in (crew.job, *crew.route)}
        left = (p for p in self._patrols_in_hand if p not in given and world.spans_left(p))
        return next(left, None)

    def _is_gathering(self, desk: Desk) -> bool:
        is_due = desk.time_h >= self._planned_h + GATHERING_H - TIME_TOLERANCE_H
        return desk.case.grid.is_large and not (is_due and desk.step_is_starting)

    def _replan(self, desk: Desk, reason: str, this_step: bool, may_be_timed: bool = True) -> None:
        if self._request is None:
            self._news.clear()
            self._planned_h = desk.time_h
            self._request = _Replan(self._planner(desk.situation(this_step)), reason, may_be_timed)
            self._adopt_if_ready(desk)

    def _adopt_if_ready(self, desk: Desk) -> None:
        if not (self._request and self.is_ready):
            return
        request, answer, self._request = self._request, self._request.answer, None
        verified = answer.result() if isinstance(answer, Future) else answer
        present, self._priorities = self._priorities, None
        may_be_timed = request.may_be_timed and desk.case.switches_by_timetable
        if may_be_timed and (made := timed(desk, verified, present)):
            verified, self._priorities = made.verified, made.priorities
        self._current = verified
        in_hand = (crew.job for crew in desk.world.crews.values())
        self._patrols_in_hand = [job for job in in_hand if job and job in desk.world.patrols]
        self.adopted += 1
        self.adopted_from_rule += verified.by_rule
        self.timed_out |= verified.timed_out
        plan = verified.solution.plan
        desk.submit(
            AnnouncePlan(
                plan=plan,
                reason=request.reason,
                weighted_loss=verified.solution.weighted_loss,
                lower_bound=verified.lower_bound,
                verified=not verified.violations,
            )
        )
        commands = crew_commands(desk.world, plan)
        if plan.at(desk.step):
            self._played_step = 0
        else:  # a unit that is at work stays until the step is over
            trips = truck_commands(desk.world, plan)
            commands += (c for c in trips if getattr(c, "unit", None) not in desk.world.outputs)
        desk.submit_if_allowed(commands)

    def _play_step(self, desk: Desk, is_fresh: bool) -> None:
        if self._priorities:
            if not (reason := self._follow_timetable(desk, self._priorities)):
                self._played_step = desk.step
                return
            self._priorities, is_fresh = None, True
            self._replan(desk, reason, this_step=True, may_be_timed=False)
        commands = self._step_commands(desk)
        preview = desk.preview(commands)
        # While news is gathered, the plan is known to be out of date: what is refused is left out.
        breaches = None if self._is_gathering(desk) else preview.violations
        trouble = self._trouble(desk, preview.after, breaches)
        if trouble and not is_fresh:
            self._replan(desk, trouble, this_step=True)
            commands = self._step_commands(desk)
        issue(desk, made_safe(desk, commands))
        self._played_step = desk.step

    def _follow_timetable(self, desk: Desk, priorities: Priorities) -> str | None:
        """Returns why it can be followed no further."""
        timetable = as_it_stands(desk, priorities)
        if not timetable.field.links:
            return "supply is back"
        return give_what_is_due(desk, timetable) or self._trouble(desk, desk.now())

    def _step_commands(self, desk: Desk) -> list[Command]:
        plan = self._current and self._current.solution.plan
        step = plan and plan.at(desk.step)
        if not (plan and step):
            return []
        desk.submit_if_allowed(truck_commands(desk.world, plan))
        by_hand = {name for kind, name in desk.world.taken_over if kind == "line"}
        commands = step_commands(desk.world, step)
        return [command for command in commands if getattr(command, "line", None) not in by_hand]

    def _trouble(
        self, desk: Desk, instant: Instant, breaches: Sequence[Violation] | None = None
    ) -> str | None:
        """The first thing wrong with an instant, other than what the plan could not avoid."""
        foreseen = self._current.violations if self._current else ()
        unavoidable = {violation.kind for violation in foreseen if violation.step == desk.step}
        for violation in breaches or instant.violations:
            if violation.kind not in unavoidable:
                return violation.message
        step_ends_h = desk.step * desk.case.horizon.step_h
        for unit, time_h in instant.runs_out_h.items():
            if time_h < step_ends_h - TIME_TOLERANCE_H:
                return f"{unit} would run out at {time_h:.2f} h"
        return None
