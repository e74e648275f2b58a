"""Worker processes on this machine.

loky starts them without importing the caller's main module, so notebooks and plain scripts work.
Each has an executor of its own, so that the death of one does not take the others with it.
"""

import os
import signal
import threading
import time
from collections import Counter
from collections.abc import Hashable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import Any

from loky import BrokenProcessPool, ProcessPoolExecutor

from adapters.workers.tasks import Key, TaskRunner, WorkerError, serve

_MOST_DEATHS = 3
"""Of one task's workers, before the task is taken to be the cause."""
_ENVIRONMENT = {
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    "LOKY_MAX_MEMORY_LEAK_SIZE": "4e9",  # loky would take a job's growing cache for a leak
}


class Processes:
    """Each process starts when there is first a task for it."""

    def __init__(self, count: int) -> None:
        self._count = count
        self._executors: dict[int, ProcessPoolExecutor] = {}
        self._homes: dict[Hashable, int] = {}

    def run(self, job: TaskRunner, tasks: Mapping[Key, Any]) -> Iterator[tuple[Key, Any]]:
        waiting = list(tasks)
        running: dict[Future, tuple[int, Key]] = {}
        deaths: Counter[Key] = Counter()
        while waiting or running:
            busy = {worker for worker, _ in running.values()}
            for worker in range(self._count):
                if waiting and worker not in busy:
                    key = self._take(waiting, worker)
                    running[self._submit(worker, job, tasks[key])] = worker, key
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                worker, key = running.pop(future)
                if not isinstance(future.exception(), BrokenProcessPool):
                    yield key, future.result()
                    continue
                self._stop(worker)
                waiting.insert(0, key)
                deaths[key] += 1
                if deaths[key] > _MOST_DEATHS:
                    raise WorkerError(
                        f"{deaths[key]} workers in a row died on one task; "
                        "if memory is short, try fewer --workers"
                    ) from future.exception()

    def close(self) -> None:
        for worker in list(self._executors):
            self._stop(worker)

    def _take(self, waiting: list[Key], worker: int) -> Key:
        """The first task that is no other worker's. Failing that, the last of theirs."""
        own = (i for i, key in enumerate(waiting) if self._homes.get(key, worker) == worker)
        key = waiting.pop(next(own, -1))
        self._homes[key] = worker
        return key

    def _submit(self, worker: int, job: TaskRunner, task: Any) -> Future:
        if worker not in self._executors:
            self._executors[worker] = ProcessPoolExecutor(
                1, initializer=_settle_in, initargs=(os.getpid(),), env=_ENVIRONMENT
            )
        try:
            return self._executors[worker].submit(serve, job.token, job.pickled, task)
        except BrokenProcessPool as error:  # it died while idle
            failed: Future = Future()
            failed.set_exception(error)
            return failed

    def _stop(self, worker: int) -> None:
        self._executors.pop(worker).shutdown(kill_workers=True)


def _settle_in(parent: int) -> None:
    """Leave Ctrl-C to the parent, and never outlive it."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(1.0)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":  # elsewhere an orphan keeps its parent's id
        threading.Thread(target=watch, daemon=True).start()
