"""The engine, and everything that people use it for.

Names are imported on first use, because the command line starts here and must start fast.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from twin.case_builder import new_case
    from twin.case_options import open_case
    from twin.checking import check
    from twin.drill.debrief import play_drill
    from twin.drill.server import ControlRoom
    from twin.engine import Controller, Desk, Twin
    from twin.live.playback import replay
    from twin.live.running import resume, run_live
    from twin.mending import repair
    from twin.preparation import prepare
    from twin.restoration import restore
    from twin.result import Result
    from twin.running import run
    from twin.studies import study
    from twin.validation import validate

__all__ = [
    "ControlRoom",
    "Controller",
    "Desk",
    "Result",
    "Twin",
    "check",
    "new_case",
    "open_case",
    "play_drill",
    "prepare",
    "repair",
    "replay",
    "restore",
    "resume",
    "run",
    "run_live",
    "study",
    "validate",
]

_HOMES = {
    "ControlRoom": "drill.server",
    "Controller": "engine",
    "Desk": "engine",
    "Result": "result",
    "Twin": "engine",
    "check": "checking",
    "new_case": "case_builder",
    "open_case": "case_options",
    "play_drill": "drill.debrief",
    "prepare": "preparation",
    "repair": "mending",
    "replay": "live.playback",
    "restore": "restoration",
    "resume": "live.running",
    "run": "running",
    "run_live": "live.running",
    "study": "studies",
    "validate": "validation",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'twin' has no attribute '{name}'")
    return getattr(import_module(f"twin.{_HOMES[name]}"), name)
