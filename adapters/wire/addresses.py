"""Where the twin may listen."""

import re
from ipaddress import ip_address

from scenarios import InputError

DEFAULT_PUBLISH = "tcp://127.0.0.1:5556"
DEFAULT_CONTROL = "tcp://127.0.0.1:5557"
ANY_PORT = "tcp://127.0.0.1:*"

_TCP = re.compile(r"tcp://(?P<host>\[[0-9a-fA-F:.]+\]|[\w.*-]+):(?P<port>[0-9]{1,5}|\*)")


def checked_address(address: str) -> str:
    """The address as ZeroMQ wants it."""
    if address.startswith("ipc://"):
        return address
    match = _TCP.fullmatch(address)
    if not match or (match["port"] != "*" and int(match["port"]) > 65535):
        raise InputError(f"'{address}' is not an address such as {DEFAULT_PUBLISH}")
    host = "127.0.0.1" if match["host"] == "localhost" else match["host"]
    return f"tcp://{host}:{match['port']}"


def address_to_bind(address: str, has_keys: bool) -> str:
    address = checked_address(address)
    if not has_keys and not _is_local(address):
        raise InputError(
            f"{address} is not a loopback address, so it needs CURVE keys: "
            "make them with `stormtwin keys DIR`, and add --keys DIR"
        )
    return address


def _is_local(address: str) -> bool:
    match = _TCP.fullmatch(address)
    try:
        return match is None or ip_address(match["host"].strip("[]")).is_loopback
    except ValueError:
        return False
