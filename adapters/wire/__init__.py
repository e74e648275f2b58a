"""ZeroMQ: events out on a PUB socket, and requests in on a ROUTER socket."""

from adapters.wire.client import ScadaClient, TwinLost
from adapters.wire.keys import make_keys
from adapters.wire.requests import Request
from adapters.wire.server import WireServer

__all__ = ["Request", "ScadaClient", "TwinLost", "WireServer", "make_keys"]
