"""The engine, and everything that people use it for.

Names are imported on first use, because the command line starts here and must start fast.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from scenarios import InputError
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
    "InputError",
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
    "ControlRoom": "twin.drill.server",
    "Controller": "twin.engine",
    "Desk": "twin.engine",
    "InputError": "scenarios",
    "Result": "twin.result",
    "Twin": "twin.engine",
    "check": "twin.checking",
    "new_case": "twin.case_builder",
    "open_case": "twin.case_options",
    "play_drill": "twin.drill.debrief",
    "prepare": "twin.preparation",
    "repair": "twin.mending",
    "replay": "twin.live.playback",
    "restore": "twin.restoration",
    "resume": "twin.live.running",
    "run": "twin.running",
    "run_live": "twin.live.running",
    "study": "twin.studies",
    "validate": "twin.validation",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'twin' has no attribute '{name}'")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, *(name for name in globals() if name.startswith("__"))]
