"""What py1815's session lacks for a gateway. All use of its internals is in this file."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from py1815.application import ObjectHeader
from py1815.events import AnalogEvent, Event, EventBuffers, EventClass
from py1815.objects import GROUP_ANALOG_INPUT_EVENT, AnalogVariation, encode_analog, encode_time
from py1815.session import Session

_FLOAT, _FLOAT_WITH_TIME = 5, 7


class Events(EventBuffers):
    def flag_overflow(self) -> None:
        """For changes that were lost before they reached this buffer."""
        self._buffers[EventClass.CLASS_1].overflowed = True
        self._overflow_generation += 1


class FloatSession(Session):
    """The library sends analogue events as integers, which would make 0.97 p.u. into 1.

    Here they are floats with time, which take as many bytes, unless a master asks for integers.
    """

    @property
    def is_mid_response(self) -> bool:
        return self._conversation is not None and not self._conversation.finished

    def _reads_events(self, header: ObjectHeader) -> bool:
        return super()._reads_events(_as_default(header))

    def _event_blocks(
        self, chosen: Sequence[tuple[Event, int]], headers: Sequence[ObjectHeader]
    ) -> list[Any]:
        headers = [_as_default(header) for header in headers]
        blocks = super()._event_blocks(chosen, headers)
        for block in (block for block in blocks if block.group == GROUP_ANALOG_INPUT_EVENT):
            header = headers[block.members[0][1]]
            if header.is_class_request or not header.variation:
                block.variation = _FLOAT_WITH_TIME
                block.members = [(event, at, _as_float(event)) for event, at, _ in block.members]
        return blocks


def announcement(outstation: int, master: int) -> bytes:
    """The empty unsolicited response with which an outstation starts."""
    no_points: Any = None
    return Session(
        no_points, outstation_address=outstation, master_address=master, unsolicited=True
    ).initiate()


def _as_default(header: ObjectHeader) -> ObjectHeader:
    is_events = header.group == GROUP_ANALOG_INPUT_EVENT
    wants_floats = is_events and header.variation in (_FLOAT, _FLOAT_WITH_TIME)
    return replace(header, variation=0) if wants_floats else header


def _as_float(event: Event) -> bytes:
    assert isinstance(event, AnalogEvent)
    value = encode_analog(event.point, AnalogVariation.FLOAT32_WITH_FLAG)
    return value + encode_time(event.timestamp_ms)
