"""The workers of a Dask cluster. Its scheduler reruns the tasks of a worker that dies."""

from collections.abc import Iterator, Mapping
from concurrent.futures import CancelledError
from typing import Any

from adapters.workers.jobs import Job, Key, WorkerError, serve
from scenarios import InputError

CONNECT_S = 10.0
FIRST_WORKER_S = 120.0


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
            self._client.wait_for_workers(1, timeout=FIRST_WORKER_S)
        except TimeoutError:
            self.close()
            raise WorkerError(
                f"the Dask scheduler at {address} has had no worker for {FIRST_WORKER_S:g} s"
            ) from None

    def run(self, job: Job, tasks: Mapping[Key, Any]) -> Iterator[tuple[Key, Any]]:
        from distributed import KilledWorker, as_completed

        # As a task's result, unlike scattered data, the job can be made again after a death.
        pickled = self._client.submit(bytes, job.pickled, key=f"job-{job.token}")
        keys = {
            self._client.submit(serve, job.token, pickled, task, pure=False, priority=-rank): key
            for rank, (key, task) in enumerate(tasks.items())
        }
        try:
            for future in as_completed(keys, loop=self._client.loop):
                yield keys[future], future.result()
        except ImportError as error:
            raise WorkerError(f"install Stormtwin on each Dask worker ({error})") from None
        except (KilledWorker, CancelledError) as error:
            raise WorkerError(f"the Dask cluster at {self._address} failed: {error}") from None

    def close(self) -> None:
        self._client.close()
