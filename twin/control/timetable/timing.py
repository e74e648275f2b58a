"""When each job ends and each section is lit, with switchers on the road and crews that wait.

This follows the engine, but knows nothing of limits, and never cuts anybody off.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from heapq import heappop, heappush
from math import inf

from optimizer.search.instance.crews import Routes
from scenarios.network.roads import bus_place
from scenarios.values import TIME_TOLERANCE_H
from twin.control.timetable.field import Field, Link, Operation


@dataclass(frozen=True)
class Priorities:
    """What a free switcher does: the first operation that is of use, and is not passed over."""

    order: tuple[Operation, ...] = ()
    passed_over: frozenset[Operation] = frozenset()
    """An opening for a clearance is passed over only until the crew sets out."""

    def among(self, field: Field) -> "Priorities":
        """For the work as it now stands. A closing that is new comes last."""
        possible = dict.fromkeys(field.operations)
        new = [each for each in possible if each not in self.order]
        return Priorities(
            (*(each for each in self.order if each in possible), *new),
            self.passed_over.union(each for each in new if not each.closes),
        )


class Timetable:
    """Remote switches pick up what they can at once, and a switcher who has work never waits."""

    def __init__(self, field: Field, routes: Routes, priorities: Priorities) -> None:
        self.field, self.routes, self.priorities = field, routes, priorities
        self.lit_h = dict.fromkeys(field.live, field.now_h)
        """By section. Those that stay dark are left out."""
        self.ends_h: dict[int, float] = {}
        """By job."""
        self.given: list[tuple[float, Operation]] = []
        """When each operation is to be given. One that is under way is not among them."""
        self.switched: list[tuple[float, Operation]] = []
        """When each switch moves."""
        self.called_off: list[Operation] = []
        """Those under way that are no longer wanted."""
        self.trips = 0

        self._time_h = field.now_h
        self._closed = set(field.closed)
        self._left = set(range(len(field.situation.jobs)))
        self._remote = [link for link in field.links.values() if not link.is_manual]
        self._blocks: dict[int, tuple[list[int], set[int]]] = {}
        self._to_do = list(priorities.order)
        self._switchers = list(field.switchers)
        self._busy_with: dict[str, int] = {}
        """By line, the switcher who has been sent to it."""
        self._bound_for: dict[int, tuple[int, float]] = {}
        """By crew that has no clearance yet, its job and when it arrives."""
        self._ahead = [iter(route) for route in routes]
        self._due: list[tuple[float, int, int | Operation]] = []
        """A crew's number, where its job ends, or else -1 and an operation."""
        self._play()

    def _play(self) -> None:
        field = self.field
        for crew, state in enumerate(field.situation.crews):
            free_h = max(state.free_h, field.now_h)
            if (job := int(field.crews.roster.in_hand[crew])) >= 0:
                heappush(self._due, (free_h, crew, job))
            else:
                self._set_out(crew, state.place, free_h)
        self._pick_up()
        self._keep_what_was_ordered()
        while True:
            self._issue_clearances()
            if self._may_switch:
                self._send_switchers()
            next_h = self._due[0][0] if self._due else inf
            self._time_h = next_h if self._may_switch else min(next_h, field.switching_from_h)
            if self._time_h == inf:
                return
            while self._due and self._due[0][0] <= self._time_h + TIME_TOLERANCE_H:
                _, crew, what = heappop(self._due)
                if isinstance(what, Operation):
                    self._operate(what)
                else:
                    self._end_job(crew, what)
            self._pick_up()

    @property
    def _may_switch(self) -> bool:
        return self._time_h >= self.field.switching_from_h - TIME_TOLERANCE_H

    def _set_out(self, crew: int, place: str, free_h: float) -> None:
        if (job := next(self._ahead[crew], None)) is not None:
            work = self.field.situation.jobs[job]
            drive_h = self.field.drive_h(place, work.place)
            arrives_h = self._finish_h(crew, max(free_h, work.not_before_h), drive_h)
            self._bound_for[crew] = job, arrives_h

    def _issue_clearances(self) -> None:
        for crew, (job, arrives_h) in list(self._bound_for.items()):
            if self._closed.isdisjoint(self.field.isolation[job]):
                del self._bound_for[crew]
                work_h = self.field.situation.jobs[job].work_h
                end_h = self._finish_h(crew, max(arrives_h, self._time_h), work_h)
                heappush(self._due, (end_h, crew, job))

    def _end_job(self, crew: int, job: int) -> None:
        self.ends_h[job] = self._time_h
        self._left.remove(job)
        self._set_out(crew, self.field.situation.jobs[job].end_place, self._time_h)

    def _finish_h(self, crew: int, start_h: float, busy_h: float) -> float:
        name = self.field.situation.crews[crew].name
        return self.field.case.crew[name].finish_h(start_h, busy_h)

    def _keep_what_was_ordered(self) -> None:
        for each in self.field.ordered:
            operation, line = each.operation, self.field.case.grid.line[each.operation.line]
            if each.is_ours and not self._is_wanted(operation):
                self.called_off.append(operation)
            else:
                due_h = max(each.due_h, self._time_h + 2 * TIME_TOLERANCE_H)
                self._give(operation, each.switcher, bus_place(line.switch_bus), due_h)

    def _send_switchers(self) -> None:
        field, now_h = self.field, self._time_h
        while len(set(self._busy_with.values())) < len(self._switchers):
            if (operation := next(filter(self._is_wanted, self._to_do), None)) is None:
                return
            link = field.links[operation.line]
            arrives_h, switcher = min(
                (max(free_h, now_h) + field.drive_h(place, link.place), number)
                for number, (place, free_h) in enumerate(self._switchers)
            )
            if arrives_h == inf:
                self._to_do.remove(operation)
                continue
            if operation.closes and (dark := self._dark_end(link)) is not None:
                self._part(dark)
            self.given.append((now_h, operation))
            self._give(operation, switcher, link.place, arrives_h + field.operate_h)

    def _give(self, operation: Operation, switcher: int, place: str, due_h: float) -> None:
        self.trips += 1
        self._busy_with[operation.line] = switcher
        self._switchers[switcher] = place, due_h
        if operation in self._to_do:
            self._to_do.remove(operation)
        heappush(self._due, (due_h, -1, operation))

    def _is_wanted(self, operation: Operation) -> bool:
        line, closes = operation
        link = self.field.links.get(line)
        if not link or closes == (line in self._closed) or line in self._busy_with:
            return False
        if operation in self.priorities.passed_over:
            isolation = self.field.isolation
            return not closes and any(line in isolation[j] for j, _ in self._bound_for.values())
        return self._is_of_use(link, closes)

    def _is_of_use(self, link: Link, closes: bool) -> bool:
        """To open, where a job holds the switch dark; to close, where nothing stands in the way."""
        dark = [section for section in link.ends if section not in self.lit_h]
        if not closes:
            return bool(dark) and not self._is_clear(dark[0])
        if not dark or not self._left.isdisjoint(link.waits_for):
            return False
        if len(dark) == 2 and (link.is_tie or dark[1] in self._block(dark[0])[0]):
            return False
        return all(map(self._is_clear, dark))

    def _operate(self, operation: Operation) -> None:
        del self._busy_with[operation.line]
        link = self.field.links.get(operation.line)
        if not (link and self._is_of_use(link, operation.closes)):
            return
        self.switched.append((self._time_h, operation))
        if operation.closes and (dark := self._dark_end(link)) is not None:
            self.lit_h |= dict.fromkeys(self._part(dark), self._time_h)
        self._closed ^= {link.name}
        self._blocks.clear()

    def _pick_up(self) -> None:
        while self._may_switch and (found := next(self._remote_pick_ups(), None)):
            link, dark = found
            self.lit_h |= dict.fromkeys(self._part(dark), self._time_h)
            self._switch(link, closes=True)
            lit = self.lit_h
            self._remote = [x for x in self._remote if x.ends[0] not in lit or x.ends[1] not in lit]

    def _remote_pick_ups(self) -> Iterator[tuple[Link, int]]:
        for link in self._remote:
            dark = self._dark_end(link)
            if dark is not None and self._left.isdisjoint(link.waits_for) and self._is_clear(dark):
                yield link, dark

    def _part(self, entry: int) -> list[int]:
        """Open the remote switches around what may be lit from here, and return that."""
        sections = list(self._block(entry)[0])
        for section in sections:
            for link in self.field.links_at[section]:
                if link.name in self._closed and (other := link.other_end(section)) not in sections:
                    if self._is_clear(other):
                        sections += self._block(other)[0]
                    else:
                        self._switch(link, closes=False)
        return sections

    def _switch(self, link: Link, closes: bool) -> None:
        self._closed ^= {link.name}
        self.given.append((self._time_h, Operation(link.name, closes)))
        self.switched.append((self._time_h, Operation(link.name, closes)))

    def _dark_end(self, link: Link) -> int | None:
        """None unless the other end is live."""
        a, b = link.ends
        if (a in self.lit_h) == (b in self.lit_h):
            return None
        return b if a in self.lit_h else a

    def _is_clear(self, section: int) -> bool:
        return self._left.isdisjoint(self._block(section)[1])

    def _block(self, section: int) -> tuple[list[int], set[int]]:
        """The sections that only a switcher can part from this one, and the jobs that hold them."""
        if section not in self._blocks:
            field, members = self.field, [section]
            for member in members:
                for link in field.links_at[member]:
                    is_joined = link.is_manual and link.name in self._closed
                    if is_joined and link.other_end(member) not in members:
                        members.append(link.other_end(member))
            jobs = set().union(*(field.held_by[member] for member in members))
            self._blocks |= dict.fromkeys(members, (members, jobs))
        return self._blocks[section]
