"""The log, the trend and the objectives of a playing. Each event is read once, as it comes."""

from scenarios.drill import Drill
from scenarios.messages.events import Event, StateSolved, StormMoved
from twin.drill.logbook import Logbook
from twin.drill.play import Play
from twin.drill.scoring import Status, served_pct, status
from twin.drill.view import Json
from twin.drill.words import breach_text

LOG_LINES = 200


class Story:
    def __init__(self, drill: Drill, play: Play) -> None:
        self._drill, self._play = drill, play
        self._read = 0
        self._last_solved = 0
        self._log = Logbook(bool(drill.case.rules.protection))
        self._trend: list[tuple[float, float, float]] = []
        self._wind_ms: float | None = None
        self._statuses: list[Status] = ["open"] * len(drill.brief.objectives)

    def so_far(self) -> Json:
        events, now_h, case = self._play.events, self._play.twin.time_h, self._drill.case
        objectives, unjudged = self._drill.brief.objectives, events[self._last_solved :]
        self._statuses = [
            status(objective, case, unjudged, now_h) if was == "open" else was
            for objective, was in zip(objectives, self._statuses, strict=True)
        ]
        for index in range(self._read, len(events)):
            self._take(index, events[index])
        self._read = len(events)
        passing = (
            {"time_h": each.operation.time_h, "tone": "bad", "text": breach_text(each)}
            for each in self._play.passing_breaches
        )
        log = sorted([*self._log.lines()[-LOG_LINES:], *passing], key=lambda line: line["time_h"])
        return {
            "log": log[-LOG_LINES:],
            "trend": list(self._trend),
            "wind_ms": self._wind_ms if now_h < 0 else None,
            "objectives": [
                {"text": objective.text, "status": each}
                for objective, each in zip(objectives, self._statuses, strict=True)
            ],
        }

    def _take(self, index: int, event: Event) -> None:
        match event:
            case StateSolved():
                self._last_solved = index
                shares = served_pct(self._drill.case, event.point, event.state)
                # Only changes, since even the moment of a solve could tell of a hidden failure.
                if not self._trend or self._trend[-1][1:] != shares:
                    self._trend.append((event.time_h, *shares))
            case StormMoved():
                self._wind_ms = event.peak_ms
        self._log.take(event)
