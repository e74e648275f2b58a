"""The digital twin: the simulation, and the calls that run, plan, validate and drill with it.

Names are imported on first use, because the command line starts here and must start fast.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from optimizer.interruption import Interrupted
    from scenarios import InputError
    from twin.cases.builder import new_case
    from twin.cases.checking import check
    from twin.cases.options import open_case
    from twin.drill.debrief import play_drill
    from twin.drill.server import ControlRoom
    from twin.engine import Controller, Desk, Twin
    from twin.federation.running import run_federate
    from twin.fitting.fit import fit
    from twin.gateway.serving import serve_gateway
    from twin.live.playback import replay
    from twin.live.running import resume, run_live
    from twin.plans.mending import repair
    from twin.plans.restoration import restore
    from twin.plans.validation import validate
    from twin.preparation.staging import prepare
    from twin.results.export import export
    from twin.results.result import Result
    from twin.running import run
    from twin.studies import study

__path__.append(f"{__path__[0]}/released")

__all__ = [
    "ControlRoom",
    "Controller",
    "Desk",
    "InputError",
    "Interrupted",
    "Result",
    "Twin",
    "check",
    "export",
    "fit",
    "new_case",
    "open_case",
    "play_drill",
    "prepare",
    "repair",
    "replay",
    "restore",
    "resume",
    "run",
    "run_federate",
    "run_live",
    "serve_gateway",
    "study",
    "validate",
]

_HOMES = {
    "ControlRoom": "twin.drill.server",
    "Controller": "twin.engine",
    "Desk": "twin.engine",
    "InputError": "scenarios",
    "Interrupted": "optimizer.interruption",
    "Result": "twin.results.result",
    "Twin": "twin.engine",
    "check": "twin.cases.checking",
    "export": "twin.results.export",
    "fit": "twin.fitting.fit",
    "new_case": "twin.cases.builder",
    "open_case": "twin.cases.options",
    "play_drill": "twin.drill.debrief",
    "prepare": "twin.preparation.staging",
    "repair": "twin.plans.mending",
    "replay": "twin.live.playback",
    "restore": "twin.plans.restoration",
    "resume": "twin.live.running",
    "run": "twin.running",
    "run_federate": "twin.federation.running",
    "run_live": "twin.live.running",
    "serve_gateway": "twin.gateway.serving",
    "study": "twin.studies",
    "validate": "twin.plans.validation",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'twin' has no attribute '{name}'")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, *(name for name in globals() if name.startswith("__"))]
