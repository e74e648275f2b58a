"""The optimiser in a process of its own, where it shares no interpreter lock with the clock.

Only this private pipe carries pickles. Nothing from the wire comes near it.
"""

import os
import pickle
import subprocess
import sys
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from queue import SimpleQueue
from threading import Lock, Thread
from typing import Any

from scenarios import Case, Situation
from twin.control.planner import Planner, VerifiedPlan

_PIPE_ERRORS = (OSError, EOFError, pickle.UnpicklingError)


class BackgroundPlanner:
    """A planner for `ClosedLoop` that answers with futures."""

    def __init__(self, case: Case) -> None:
        # Not in the thread: the twin would add to the case's caches while they are being read.
        self._case = pickle.dumps(case)
        self._process = _start()
        self._closed, self._closing = False, Lock()
        self._thread = ThreadPoolExecutor(1)
        self._thread.submit(self._send, self._case)
        self._answer: Future[VerifiedPlan] | None = None
        self.asked_h = 0.0

    @property
    def is_busy(self) -> bool:
        return self._answer is not None and not self._answer.done()

    def __call__(self, situation: Situation) -> Future[VerifiedPlan]:
        self.asked_h = situation.time_h
        self._answer = self._thread.submit(self._plan, pickle.dumps(situation))
        return self._answer

    def close(self) -> None:
        with self._closing:
            self._closed = True
            self._process.kill()
        self._thread.shutdown()
        _reap(self._process)

    def _plan(self, situation: bytes) -> VerifiedPlan:
        with suppress(*_PIPE_ERRORS):
            return self._ask(situation)
        with self._closing:  # it was killed, perhaps for want of memory: try one more
            if not self._closed:
                _reap(self._process)
                self._process = _start()
        try:
            self._send(self._case)
            return self._ask(situation)
        except _PIPE_ERRORS:
            message = "the optimiser's process died twice; `replay --resume` carries the run on"
            raise ChildProcessError(message) from None

    def _ask(self, situation: bytes) -> VerifiedPlan:
        self._send(situation)
        assert self._process.stdout
        answer = pickle.load(self._process.stdout)
        if isinstance(answer, Exception):
            raise answer
        return answer

    def _send(self, pickled: bytes) -> None:
        assert self._process.stdin
        self._process.stdin.write(pickled)
        self._process.stdin.flush()


def _start() -> "subprocess.Popen[bytes]":
    """In a session of its own, so that Ctrl-C reaches only the twin."""
    return subprocess.Popen(
        [sys.executable, "-P", "-m", __name__],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
        start_new_session=True,
    )


def _reap(process: "subprocess.Popen[bytes]") -> None:
    with suppress(OSError), process:
        process.kill()


def _serve() -> None:
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a library prints must stay out of the pipe
    inbox: SimpleQueue[Any] = SimpleQueue()
    Thread(target=_read_until_orphaned, args=(inbox,), daemon=True).start()
    planner = Planner(inbox.get())
    while True:
        answer: VerifiedPlan | Exception
        try:
            answer = replace(planner(inbox.get()), points={})
        except Exception as error:
            answer = error
        pickle.dump(answer, answers)
        answers.flush()


def _read_until_orphaned(inbox: "SimpleQueue[Any]") -> None:
    """Whatever ends the reading ends the process, or the twin would wait for it for ever."""
    try:
        while True:
            inbox.put(pickle.load(sys.stdin.buffer))
    finally:
        os._exit(0)


if __name__ == "__main__":
    _serve()
