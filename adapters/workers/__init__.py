"""Where independent tasks run: in this process, in local processes, or on a Dask cluster."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from multiprocessing import current_process

from adapters.workers.tasks import InProcess, TaskRunner, WorkerError, Workers

__all__ = ["Job", "TaskRunner", "WorkerError", "Workers", "open_workers"]

Job = TaskRunner
"""Its name in the first release."""


@contextmanager
def open_workers(count: int | None = None, scheduler: str | None = None) -> Iterator[Workers]:
    """By default one process for each core. A count of 1 is this process itself."""
    with closing(_workers(count, scheduler)) as workers:
        yield workers


def _workers(count: int | None, scheduler: str | None) -> Workers:
    from loky import cpu_count

    from adapters.workers.cluster import Cluster
    from adapters.workers.processes import Processes
    from scenarios import InputError

    if count is not None and count < 1:
        raise InputError(f"the number of workers must be 1 or more, not {count}")
    if count is not None and count > (most := max(64, 4 * cpu_count())):
        raise InputError(f"the number of workers is at most {most} on this machine, not {count}")
    if scheduler is not None:
        if count is not None:
            raise InputError("give --workers or --scheduler; a cluster brings its own workers")
        return Cluster(scheduler)
    count = count or cpu_count()
    may_have_children = not current_process().daemon
    return Processes(count) if count > 1 and may_have_children else InProcess()
