"""The state that a page is sent. Only the instructor's `truth` knows of hidden damage."""

from typing import Any

from scenarios import LinkOutage, RoadClosure
from scenarios.messages.commands import CloseRoad, Command, CutLink, InjectFault
from twin.drill import view
from twin.drill.attempt import Attempt
from twin.drill.referee import breaches_on_the_way
from twin.drill.roles import ROLES
from twin.drill.room import Room
from twin.drill.view import Json
from twin.drill.words import command_text, incident_text
from twin.results.reports.wording import clock


def state(room: Room, study: list[Command], target: str | None, has: int | None = None) -> Json:
    """A page that `has` the present edition of the picture is not sent it again."""
    attempt, hint = room.attempt, room.coach.hint
    stage, twin = attempt.stage, attempt.play.twin
    electric_mwh, gas_m3, _ = twin.losses
    edition, picture = attempt.display.picture()
    return {
        "attempt": attempt.folder.name,
        "time_h": twin.time_h,
        "start_h": attempt.play.start_h,
        "storm_arrives_h": twin.world.storm_arrives_h,
        "speed": attempt.pacer.speed,
        "is_running": not attempt.pacer.paused,
        "is_over": attempt.is_over,
        "is_clock_locked": attempt.session.is_clock_locked,
        "people": room.people,
        "roles": {name: [ROLES[role] for role in roles] for name, roles in room.roles.items()},
        "loss_mwh": round(electric_mwh, 6),
        "loss_m3": round(gas_m3, 3),
        "picture": None if has == edition else picture,
        "edition": edition,
        "study": _study(attempt, study) if study else None,
        "drive_h": view.drive_h(stage, twin.world, target) if target else {},
        "is_hint_coming": bool(hint and not hint.failure),
        "hint_failure": hint and hint.failure,
        "hints": [
            {
                "time": clock(each.time_h),
                "steps": [command_text(command) for command in each.commands],
                **each.model_dump(mode="json", include={"commands", "reason"}),
            }
            for each in attempt.hints
        ],
        **attempt.display.story.so_far(),
    }


def _study(attempt: Attempt, commands: list[Command]) -> Json:
    preview = attempt.play.twin.preview(commands)
    breaches = breaches_on_the_way(attempt.play.twin.world, attempt.stage.physics, commands)
    steps = [
        {
            "text": command_text(command),
            "refusal": outcome.reason,
            "clipped": "; ".join(violation.message for violation in outcome.clipped),
            "breach": breaches[step].message if step in breaches else None,
        }
        for step, (command, outcome) in enumerate(zip(commands, preview.outcomes, strict=True))
    ]
    return {"steps": steps, "picture": view.picture(attempt.stage, preview)}


def truth(attempt: Attempt) -> Json:
    twin, scenario = attempt.play.twin, attempt.stage.drill.setup.scenario
    coming: list[tuple[float, Any]] = [
        *((order.time_h, order.command) for order in attempt.play.due),
        *((f.time_h, InjectFault(fault=f.name)) for f in scenario.faults),
        *((c.from_h, CloseRoad(road=c.road, for_h=_lasts_h(c))) for c in scenario.closures),
        *((o.from_h, CutLink(bus=o.bus, for_h=_lasts_h(o))) for o in scenario.link_outages),
    ]
    return {
        "hidden": twin.hidden_faults,
        "coming": [
            {"time_h": time_h, "text": incident_text(incident)}
            for time_h, incident in sorted(coming, key=lambda item: item[0])
            if time_h > twin.time_h
        ],
        "snapshots": [{"label": s.label, "time_h": s.time_h} for s in attempt.session.snapshots],
    }


def _lasts_h(spell: RoadClosure | LinkOutage) -> float | None:
    return None if spell.until_h is None else spell.until_h - spell.from_h


def debrief_progress(room: Room) -> Json:
    coach = room.coach
    task = coach.debrief if coach.scored else coach.yardstick
    done, total = task.progress if task else (0, 1)
    is_done = bool(coach.debrief and coach.debrief.future.done())
    failure = coach.debrief and coach.debrief.failure
    return {
        "scored": bool(coach.scored),
        "reviewed": is_done and not failure,
        "done": done,
        "total": total,
        "failure": failure,
    }
