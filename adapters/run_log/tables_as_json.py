"""Long tables of readings as JSON, with only the parts that changed written anew."""

from collections.abc import Mapping
from math import isnan
from typing import Any

from pydantic_core import to_json

from scenarios.readings import Column, Readings


class TableWriter:
    """For one table, in its successive states."""

    def __init__(self, rows: Mapping[str, int], *, with_nulls: bool) -> None:
        self._names, self._with_nulls = list(rows), with_nulls
        self._written: dict[int, tuple[Column, bytes]] = {}

    def json(self, readings: Readings) -> bytes:
        for first, block in readings.blocks():
            if first not in self._written or self._written[first][0] is not block:
                pairs = zip(self._names[first : first + len(block)], block.tolist(), strict=True)
                members = {name: x for name, x in pairs if self._with_nulls or not isnan(x)}
                self._written[first] = block, to_json(members, inf_nan_mode="null")[1:-1]
        return b"{%b}" % b",".join(text for _, text in self._written.values() if text)


def joined(members: Mapping[str, Any], written: Mapping[str, bytes]) -> bytes:
    """One object, of at least one plain member and of some that are JSON already."""
    more = b"".join(b",%b:%b" % (to_json(key), text) for key, text in written.items())
    return b"%b%b}" % (to_json(members, inf_nan_mode="null")[:-1], more)
