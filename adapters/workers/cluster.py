"""The workers of a Dask cluster. Its scheduler reruns the tasks of a worker that dies."""

import logging
import time
from collections.abc import Iterator, Mapping
from concurrent.futures import CancelledError
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any

from adapters.workers.tasks import Key, TaskRunner, WorkerError, serve
from scenarios import InputError

CONNECT_S = 10.0
NO_WORKER_S = 120.0
"""How long a cluster may be without workers, at the start or later."""
_LOOK_EVERY_S = 2.0
_ANSWER_S = 60.0


class Cluster:
    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError("--scheduler needs Dask: pip install 'stormtwin[dask]'") from None
        if not address.strip():
            raise InputError("--scheduler needs an address, such as tcp://HOST:8786")
        self._address = address
        try:
            self._client = Client(address, timeout=CONNECT_S, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"no Dask scheduler answers at {address} ({error})") from None
        try:
            self._wait_for_a_worker()
        except WorkerError:
            self.close()
            raise

    def run(self, job: TaskRunner, tasks: Mapping[Key, Any]) -> Iterator[tuple[Key, Any]]:
        from distributed import KilledWorker

        # As a task's result, unlike scattered data, the job can be made again after a death.
        pickled = self._client.submit(bytes, job.pickled, key=f"job-{job.token}")
        keys = {
            self._client.submit(serve, job.token, pickled, task, pure=False, priority=-rank): key
            for rank, (key, task) in enumerate(tasks.items())
        }
        finished: SimpleQueue = SimpleQueue()
        for future in keys:
            future.add_done_callback(finished.put)
        try:
            for _ in keys:
                future = self._next(finished)
                yield keys[future], self._result(future)
        except ImportError as error:
            raise WorkerError(f"install Stormtwin on each Dask worker ({error})") from None
        except (KilledWorker, CancelledError) as error:
            raise WorkerError(f"the Dask cluster at {self._address} failed: {error}") from None

    def close(self) -> None:
        self._client.close()

    def _next(self, finished: SimpleQueue) -> Any:
        while True:
            with suppress(Empty):
                return finished.get(timeout=_LOOK_EVERY_S)
            self._wait_for_a_worker()

    def _result(self, future: Any) -> Any:
        """It stays on its worker until it is fetched, and is worked out again if that one dies."""
        wait_s = _LOOK_EVERY_S
        while True:
            try:
                return future.result(timeout=wait_s)
            except TimeoutError:
                if future.status == "error":
                    raise
            wait_s += _LOOK_EVERY_S  # in case that the network is only slow
            self._wait_for_a_worker()

    def _wait_for_a_worker(self) -> None:
        give_up_s, is_told = time.monotonic() + NO_WORKER_S, False
        while not self._has_workers():
            if time.monotonic() > give_up_s:
                raise WorkerError(
                    f"the Dask scheduler at {self._address} has had no worker for {NO_WORKER_S:g} s"
                )
            if not is_told:
                news = "The Dask scheduler at %s has no worker; waiting up to %g s for one."
                logging.getLogger(__name__).warning(news, self._address, NO_WORKER_S)
                is_told = True
            time.sleep(0.2)

    def _has_workers(self) -> bool:
        scheduler = self._client.scheduler  # None once the client has given it up
        with suppress(OSError):
            if scheduler:
                return bool(self._client.sync(scheduler.ncores, callback_timeout=_ANSWER_S))
        raise WorkerError(f"the Dask scheduler at {self._address} has stopped answering")
