"""The control room's log. What a storm does many times over takes one line."""

from collections import defaultdict
from collections.abc import Hashable
from dataclasses import asdict

from scenarios.errors import listing
from scenarios.messages import events
from twin.drill.view import Json
from twin.drill.words import Entry, entry, job_name
from twin.results.reports.wording import counted

FAULTS_TOLD_SINGLY = 5
_NAMED = 3


class Logbook:
    def __init__(self, has_protection: bool) -> None:
        self._has_protection = has_protection
        self._lines: dict[Hashable, Json] = {}
        self._alike: dict[Hashable, list[str]] = defaultdict(list)
        self._switcher_at: dict[str, str] = {}

    def lines(self) -> list[Json]:
        return list(self._lines.values())

    def take(self, event: events.Event) -> None:
        burst = (event.type, max(event.time_h, 0.0))  # the storm is one, and each later moment
        key: Hashable = event.seq
        told = entry(event)
        match event:
            # Where there are protective devices, the lockout or the fault has a line.
            case events.Switched(by="protection", line=line) if not self._has_protection:
                opened = listing(self._with(burst, line), _NAMED)
                key, told = burst, Entry("plain", f"Protection opened {opened}")
            case events.DamageFailed(fault=fault):
                if later := self._with(burst, job_name(fault))[FAULTS_TOLD_SINGLY:]:
                    text = f"{counted(len(later), 'more fault')}: {listing(later, _NAMED)}"
                    key, told = burst, Entry("bad", text)
            case events.Alarm(violation=violation):
                alike = self._with((event.type, event.time_h, violation.kind), violation.element)
                told = told if len(alike) == 1 else None
            case events.SwitchOrdered(line=line, switcher=switcher):
                self._switcher_at[line] = switcher
            case events.SwitchCalledOff(line=line):
                self._switcher_at.pop(line, None)
            case events.Switched(line=line) if told and line in self._switcher_at:
                done = event.type.removeprefix("switch.")
                told = Entry("news", f"{self._switcher_at.pop(line)} has {done} {line}")
        if told:
            self._lines.pop(key, None)  # a line that has grown moves to the end
            self._lines[key] = {"time_h": event.time_h, **asdict(told)}

    def _with(self, group: Hashable, name: str) -> list[str]:
        self._alike[group].append(name)
        return self._alike[group]
