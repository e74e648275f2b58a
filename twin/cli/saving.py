"""Figures are shown whether or not their files can be written."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from typer import Exit

from twin.cli.console import working


@contextmanager
def saved(write: Callable[[], Path | None]) -> Iterator[Path | None]:
    """The folder that was written. After a failure it is None, and the error follows the block."""
    from scenarios import InputError

    try:
        with working("Writing the files"):
            folder = write()
    except (OSError, InputError):
        with suppress(Exit):
            yield None
        raise
    yield folder


@contextmanager
def shown_if_unsaved(show: Callable[[Any], None]) -> Iterator[None]:
    """For a call that both works and writes: show the result that its failure carries."""
    from adapters.results_folder import WriteError

    try:
        yield
    except WriteError as error:
        if error.result is not None:
            with suppress(Exit):
                show(error.result)
        raise
