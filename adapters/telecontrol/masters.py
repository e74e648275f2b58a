"""Where a station listens, which masters it lets in, and what they may ask of it."""

import re
import typing
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from enum import Enum, auto
from ipaddress import ip_address, ip_network
from typing import NamedTuple

from adapters.telecontrol.point_map import MappedPoint, Protocol
from scenarios import InputError

MOST_CONNECTIONS = 64
DEFAULT_PORTS: dict[Protocol, int] = {"iec104": 2404, "dnp3": 20000}

_ADDRESS = re.compile(r"(?:(?P<host>\[[^\]]+\]|[^:]+):)?(?P<port>[0-9]{1,5})")


class Master(NamedTuple):
    """One connection."""

    protocol: Protocol
    host: str
    port: int


class Refusal(Enum):
    READ_ONLY = auto()
    NOT_SELECTED = auto()
    SELECTED_BY_ANOTHER = auto()
    OUT_OF_RANGE = auto()
    INTERLOCK = auto()
    TWIN_AWAY = auto()


class Controls(typing.Protocol):
    """These wait for the twin, so call them off the event loop. A switch's value is 0 or 1."""

    def select(self, master: Master, point: MappedPoint, value: float) -> Refusal | None: ...

    def operate(
        self, master: Master, point: MappedPoint, value: float, needs_selection: bool
    ) -> Refusal | None: ...

    def cancel(self, master: Master, point: MappedPoint | None = None) -> bool:
        """Give up one selection, or all of this master's. Returns whether there was any."""


class Door:
    """One protocol's address. Making it checks the settings, and opens no socket."""

    def __init__(
        self, protocol: Protocol, address: str, allowed: Iterable[str], say: Callable[[str], None]
    ) -> None:
        self.protocol, self._say = protocol, say
        self.host, self.port = _host_and_port(address, DEFAULT_PORTS[protocol])
        try:
            self._allowed = [ip_network(entry, strict=False) for entry in allowed]
        except ValueError as error:
            raise InputError(f"--allow-master takes an IP address or a network: {error}") from None
        if not (self._allowed or ip_address(self.host).is_loopback):
            raise InputError(
                f"{address} is not a loopback address, and {protocol} has no authentication: "
                "list the masters that may connect, with --allow-master"
            )
        self._inside: set[Master] = set()
        self._silent: dict[Master, Callable[[], None]] = {}
        self._turned_away: set[str] = set()

    @property
    def address(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    @contextmanager
    def visit(self, host: str, port: int, close: Callable[[], None]) -> Iterator[Master | None]:
        """None for a connection that is refused. When full, one that never spoke makes room."""
        if not self._allows(host) or not self._has_room():
            yield None
            return
        master = Master(self.protocol, host, port)
        self._inside.add(master)
        self._silent[master] = close
        try:
            yield master
        finally:
            self._inside.discard(master)
            self._silent.pop(master, None)

    def heard(self, master: Master) -> None:
        """This connection has spoken the protocol."""
        if self._silent.pop(master, None):
            self._say(f"A master on {master.host} has connected over {self.protocol}.")

    def _allows(self, host: str) -> bool:
        if not self._allowed or any(ip_address(host) in network for network in self._allowed):
            return True
        if host not in self._turned_away and len(self._turned_away) < MOST_CONNECTIONS:
            self._turned_away.add(host)
            self._say(f"{host} is not an allowed master, and is turned away from {self.protocol}.")
        return False

    def _has_room(self) -> bool:
        if len(self._inside) >= MOST_CONNECTIONS and self._silent:
            oldest = next(iter(self._silent))
            self._inside.discard(oldest)
            self._silent.pop(oldest)()
        return len(self._inside) < MOST_CONNECTIONS


def _host_and_port(address: str, usual_port: int) -> tuple[str, int]:
    problem = InputError(
        f"'{address}' is not an IP address and port, such as 127.0.0.1:{usual_port}"
    )
    match = _ADDRESS.fullmatch(address)
    if not match or int(match["port"]) > 65535:
        raise problem
    host = "127.0.0.1" if match["host"] in (None, "localhost") else match["host"].strip("[]")
    try:
        return str(ip_address(host)), int(match["port"])
    except ValueError:
        raise problem from None
