"""An attempt on the ZeroMQ wire, for SCADA clients to watch."""

from pathlib import Path
from tempfile import TemporaryDirectory

from adapters.run_log import EVENTS_FILE, EventFile
from adapters.wire import WireServer
from twin.drill.attempt import Attempt
from twin.engine import Twin
from twin.live.watching import Watch

_REQUESTS_AT_ONCE = 20


class Broadcast:
    def __init__(self, server: WireServer) -> None:
        self.server = server
        self._scratch = TemporaryDirectory(prefix="stormtwin-")
        self._twin: Twin | None = None

    def show(self, attempt: Attempt) -> None:
        """Publish what is new, and answer those who ask."""
        if attempt.play.twin is not self._twin:
            self._start_over(attempt)
        self.server.beat(self._watch.heartbeat)
        news = attempt.play.events[self._events.last_seq :]
        if lines := [event.model_dump_json().encode() for event in news]:
            self._events.extend(lines)
            self.server.publish(lines)
        for _ in range(_REQUESTS_AT_ONCE):
            if not self.server.serve(self._watch.answer):
                break

    def close(self) -> None:
        self.server.close()
        self._scratch.cleanup()

    def _start_over(self, attempt: Attempt) -> None:
        """A rewind or another drill is a new run to the clients."""
        path = Path(self._scratch.name) / EVENTS_FILE
        path.write_bytes(b"")
        self._twin, self._events = attempt.play.twin, EventFile(path)
        self._watch = Watch(self._twin, self._events, attempt.pacer)
        self.server.start_over()
