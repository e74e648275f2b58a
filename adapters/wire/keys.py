"""CURVE keys, as ZeroMQ's certificate files: the twin's pair, and folders of accepted clients."""

import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import zmq
from zmq.auth import create_certificates, load_certificate
from zmq.auth.thread import ThreadAuthenticator

from adapters.results_folder import drafting
from scenarios import InputError

DEFAULT_CLIENT = "scada"
_TWIN, _CLIENTS, _READ_ONLY = "twin", "clients", "read-only"
_DOMAIN = "stormtwin"


class ClientKey(NamedTuple):
    name: str
    read_only: bool


def make_keys(
    folder: str | Path, clients: Iterable[str] = (DEFAULT_CLIENT,), read_only: Iterable[str] = ()
) -> list[Path]:
    """Make the pairs that the folder lacks, and list the new files. No key is ever replaced.

    The clients in `read_only` may watch, but give no command and cannot change the pace.
    """
    folder = Path(folder)
    operators = [_client(folder, name) for name in clients]
    watchers = [_client(folder, name, _READ_ONLY) for name in read_only]
    for owner in (*operators, *watchers):
        other = _client(folder, owner.name, _CLIENTS if owner in watchers else _READ_ONLY)
        if other in operators or _public(other).exists():
            raise InputError(
                f"{owner.name} cannot be both read-only and not; to change what a key may do, "
                f"move its files between {_CLIENTS}/ and {_READ_ONLY}/"
            )
    owners = [folder / _TWIN, *operators, *watchers]
    made: list[Path] = []
    umask = os.umask(0o077)
    try:
        for owner in owners:
            if not (_public(owner).exists() or _secret(owner).exists()):
                with drafting(owner.parent) as draft:
                    create_certificates(draft, owner.name)
                made += (_public(owner), _secret(owner))
    finally:
        os.umask(umask)
    return made


class Guard:
    """Encrypts the twin's sockets, and lets in only the clients whose public keys it holds."""

    def __init__(self, context: zmq.Context, sockets: Iterable[zmq.Socket], folder: Path) -> None:
        public, secret = _read(_secret(folder / _TWIN), with_secret=True)
        self._accepted = {  # a key that lies in both folders is read-only
            _read(path)[0]: ClientKey(path.stem, read_only=rights == _READ_ONLY)
            for rights in (_CLIENTS, _READ_ONLY)
            for path in sorted((folder / rights).glob("*.key"))
        }
        if not self._accepted:
            where = folder / _CLIENTS
            raise InputError(f"{where} holds no client's .key file, so nobody could join")
        for socket in sockets:
            socket.curve_publickey, socket.curve_secretkey = public, secret
            socket.curve_server, socket.zap_domain = True, _DOMAIN.encode()
            socket.set(zmq.ZAP_ENFORCE_DOMAIN, 1)  # with no authenticator, refuse rather than admit
        authenticator = ThreadAuthenticator(context)
        authenticator.start()
        authenticator.configure_curve_callback(_DOMAIN, self)
        self.stop = authenticator.stop

    def callback(self, domain: str, public: bytes) -> bool:
        """ZeroMQ asks this about each client that connects."""
        return public in self._accepted

    def key_of(self, frame: zmq.Frame) -> ClientKey:
        return self._accepted[str(frame.get("User-Id")).encode()]


def client_options(folder: Path, name: str) -> dict[int, bytes]:
    """The socket options with which this client proves itself, and checks the twin."""
    paths = [_secret(_client(folder, name, rights)) for rights in (_CLIENTS, _READ_ONLY)]
    public, secret = _read(next(filter(Path.exists, paths), paths[0]), with_secret=True)
    return {
        zmq.CURVE_SERVERKEY: _read(_public(folder / _TWIN))[0],
        zmq.CURVE_PUBLICKEY: public,
        zmq.CURVE_SECRETKEY: secret,
    }


def _client(folder: Path, name: str, rights: str = _CLIENTS) -> Path:
    if not re.fullmatch(r"\w[\w.-]*", name):
        raise InputError(f"'{name}' cannot name a key: use letters, digits, '-', '_' and '.'")
    return folder / rights / name


def _public(owner: Path) -> Path:
    return owner.with_name(f"{owner.name}.key")


def _secret(owner: Path) -> Path:
    return owner.with_name(f"{owner.name}.key_secret")


def _read(path: Path, with_secret: bool = False) -> tuple[bytes, bytes]:
    if not path.is_file():
        raise InputError(f"{path} is missing; `stormtwin keys` makes it")
    try:
        public, secret = load_certificate(path)
        is_sound = len(public) == 40 and not (
            with_secret and zmq.curve_public(secret or b"") != public
        )
    except (ValueError, zmq.ZMQError):
        is_sound = False
    if not is_sound:
        raise InputError(f"{path} is not a CURVE certificate")
    return public, secret or b""
