"""The path of `stormtwin run --helics`."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from typer import Exit

from twin.cli.console import note, progress_bars

if TYPE_CHECKING:
    from scenarios import Case
    from twin.results.result import Result


def run_federate(
    case: "Case", config: Path, finish: Callable[["Result"], None], **settings: Any
) -> None:
    """A run that is cut short is saved as far as it got, and then ends with its error."""
    from twin.federation import running

    try:
        with _output_as_errors(), progress_bars() as progress:
            result = running.run_federate(config, case, progress=progress, say=note, **settings)
    except running.FederationEnded as error:
        with suppress(Exit):
            finish(error.result)
        raise
    finish(result)


@contextmanager
def _output_as_errors() -> Iterator[None]:
    """HELICS logs to standard output, which is for results."""
    output = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        os.dup2(output, 1)
        os.close(output)
