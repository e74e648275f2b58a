"""Folders that are in use by a run, a replay, a study or a drill, and must not be written over.

The system lets go of a hold however its process ends. Windows has no such holds.
"""

import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from scenarios import InputError


@contextmanager
def holding(*folders: Path) -> Iterator[None]:
    """Several may hold one folder, as when a run is replayed while it is going."""
    with ExitStack() as stack:
        for folder in folders:
            stack.enter_context(_locked(folder, is_shared=True))
        yield


def check_not_held(folder: Path) -> None:
    try:
        with _locked(folder, is_shared=False):
            pass
    except BlockingIOError:
        raise InputError(
            f"{folder} is in use by a run, replay, study or drill that is still going, so it "
            "cannot be overwritten; stop that first, or choose another folder"
        ) from None


@contextmanager
def _locked(folder: Path, is_shared: bool) -> Iterator[None]:
    with ExitStack() as stack:
        if sys.platform != "win32" and folder.is_dir():
            import fcntl

            descriptor = os.open(folder, os.O_RDONLY)
            stack.callback(os.close, descriptor)
            try:
                fcntl.flock(
                    descriptor, fcntl.LOCK_SH if is_shared else fcntl.LOCK_EX | fcntl.LOCK_NB
                )
            except BlockingIOError:
                raise
            except OSError:
                pass  # some network file systems lock no folders
        yield
