"""The durable record of a run: its events, and the case, set-up and orders that give them."""

from adapters.run_log.by_exception import Unpacker
from adapters.run_log.event_file import EVENTS_FILE, EventFile, event_kinds, parse_event
from adapters.run_log.log import RECORD_FOLDER, RunLog, read_stored, write_log

__all__ = [
    "EVENTS_FILE",
    "RECORD_FOLDER",
    "EventFile",
    "RunLog",
    "Unpacker",
    "event_kinds",
    "parse_event",
    "read_stored",
    "write_log",
]
