"""Where the twin may listen."""

import errno
import os
import re
import socket
import stat
from ipaddress import ip_address
from pathlib import Path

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


def check_path_is_free(address: str) -> None:
    """ZeroMQ deletes whatever lies at an `ipc://` path. Only a dead run's socket may go."""
    path = address.removeprefix("ipc://")
    if path == address or not os.path.lexists(path):
        return
    if not stat.S_ISSOCK(Path(path).lstat().st_mode):
        raise InputError(f"cannot listen on {address}: it would delete {path}, which is no socket")
    with socket.socket(socket.AF_UNIX) as probe:
        probe.setblocking(False)
        if probe.connect_ex(path) != errno.ECONNREFUSED:
            raise InputError(f"cannot listen on {address}: the socket {path} is in use")


def _is_local(address: str) -> bool:
    match = _TCP.fullmatch(address)
    try:
        return match is None or ip_address(match["host"].strip("[]")).is_loopback
    except ValueError:
        return False
