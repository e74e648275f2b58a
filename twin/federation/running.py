"""A run whose clock a HELICS broker grants."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from scenarios import Case, InputError
from twin.cases.options import open_case
from twin.control.closed_loop import ClosedLoop
from twin.control.intact import intact_violations
from twin.engine import Controller, Twin
from twin.physics import Physics
from twin.progress import Progress, silent
from twin.results.result import Recording, Result
from twin.running import controller_named, set_up

if TYPE_CHECKING:
    from adapters.federate import Federate


class FederationEnded(InputError):
    """The run was cut short. `result` has it as far as it got."""

    def __init__(self, message: str, result: Result) -> None:
        super().__init__(message)
        self.result = result


def run_federate(
    config: str | Path,
    case: str | Path | Case = "paper69",
    *,
    manual: bool = False,
    controller: Controller | str = "optimiser",
    progress: Progress = silent,
    say: Callable[[str], None] = lambda message: None,
    **storm: Any,
) -> Result:
    """Play a storm out as the value federate that a HELICS configuration file describes.

    `storm` takes what `run` does: `faults`, `scenario`, `staged`, `strategy`, `seed` and so on.
    With `manual`, every decision is left to the federation.
    """
    from adapters.federate import Federate
    from twin.federation.exchange import check_roles

    case = open_case(case)
    physics = Physics(case)
    if isinstance(controller, str):
        controller = controller_named(controller, case, physics)
    if manual and storm.get("staged") is None:
        storm["staged"] = ()

    def finished(recording: Recording) -> Result:
        notes = controller.notes if isinstance(controller, ClosedLoop) else ()
        breaches = intact_violations(case, physics)
        return replace(recording.finish(), notes=notes, intact_violations=breaches)

    with Federate(Path(config)) as federate:
        check_roles(case, federate)
        setup = set_up(case, progress=progress, **storm)
        recording = Recording(case, setup, None if manual else controller, physics)
        twin = recording.twin
        say(f"Waiting for the federation as {federate.name}. Its time 0 is {twin.time_h:g} h here.")
        federate.begin()
        try:
            _play(twin, federate, progress)
        except InputError as error:
            message = f"the run stopped at {twin.time_h:.2f} h: {error}"
            raise FederationEnded(message, finished(recording)) from None
    return finished(recording)


def _play(twin: Twin, federate: "Federate", progress: Progress) -> None:
    from twin.federation.exchange import Exchange

    exchange, horizon = Exchange(twin, federate), twin.case.horizon
    start_h, granted_s = twin.time_h, 0.0
    while True:
        exchange.take()
        twin.advance(twin.time_h)  # the controller answers at once
        exchange.give()
        progress("Restoring", twin.world.step, horizon.steps)
        if twin.time_h >= horizon.end_h - 1e-9:
            return
        granted_s = federate.request_time(granted_s + federate.period_s)
        twin.advance(start_h + granted_s / 3600)
