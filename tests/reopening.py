"""Reopens stored runs and attempts. As a script, it does so under whatever code it finds."""

import json
import sys
from contextlib import closing
from pathlib import Path

import twin
from scenarios.damage.sampling import draw_damage, storm_window
from tests.live import ANY
from twin.drill.room import Room


def standing(attempt):
    played = attempt.play.twin
    return {
        "name": attempt.folder.name,
        "times_h": [attempt.play.start_h, played.world.storm_arrives_h, attempt.time_h],
        "failed": [fault.name for fault in played.failures],
        "loss_mwh": round(played.losses[0], 2),
        "snapshots": [moment.label for moment in attempt.session.snapshots],
    }


def reopen(records, drill):
    with closing(Room(records)) as room:
        room.open(drill)
        return standing(room.attempt)


def resume(folder):
    return twin.resume(folder, speed=1e9, manual=True, publish=ANY, control=ANY, linger_s=0)


if __name__ == "__main__":
    samples = Path(sys.argv[1])
    runs = [resume(folder) for folder in sorted(samples.glob("cut-*"))]
    case, night = runs[0].case, samples / "night.toml"
    found = {
        "changes": [case.added, runs[0].setup.added, type(case).__module__.endswith("_moved")],
        "storm": [storm_window(case), [fault.name for fault in draw_damage(case, 3)]],
        "runs": [[event.time_h for event in run.events if "storm." in event.type] for run in runs],
        "night": reopen(samples / "attempts", night),
        "second-wave": reopen(samples / "attempts", "second-wave"),
        "today's": reopen(samples / "today", night),
    }
    print(json.dumps(found))
