"""What a run and a recording both tell their clients: the clock, and pages of the log."""

from typing import Any

from adapters.run_log import EventFile
from adapters.wire.messages import GetEvents, Heartbeat
from adapters.wire.requests import Reply
from twin.live.pacer import Pacer


def heartbeat(pacer: Pacer, seq: int, time_h: float, finished: bool) -> Heartbeat:
    return Heartbeat(
        seq=seq,
        time_h=time_h,
        paused=pacer.paused,
        speed=pacer.speed,
        behind_s=0.0 if finished else round(pacer.behind_s(time_h), 3),
        finished=finished,
    )


def clock_fields(status: Heartbeat) -> dict[str, Any]:
    return status.model_dump(exclude={"type", "run", "utc"})


def events_page(events: EventFile, op: GetEvents, last_seq: int) -> Reply:
    most = min(op.limit, last_seq - op.after)
    page = events.page(op.after, most, as_written=op.changes) if most > 0 else []
    return {"events": page, "seq": last_seq, "more": op.after + len(page) < last_seq}
