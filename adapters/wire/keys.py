"""CURVE keys, as ZeroMQ's certificate files: the twin's pair, and a folder of accepted clients."""

import os
import re
from collections.abc import Iterable
from pathlib import Path

import zmq
from zmq.auth import create_certificates, load_certificate
from zmq.auth.thread import ThreadAuthenticator

from adapters.results_folder import drafting
from scenarios import InputError

DEFAULT_CLIENT = "scada"
_TWIN, _CLIENTS = "twin", "clients"
_DOMAIN = "stormtwin"


def make_keys(folder: str | Path, clients: Iterable[str] = (DEFAULT_CLIENT,)) -> list[Path]:
    """Make the pairs that the folder lacks, and list the new files. No key is ever replaced."""
    owners = [Path(folder) / _TWIN, *(_client(Path(folder), name) for name in clients)]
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


def guard(context: zmq.Context, sockets: Iterable[zmq.Socket], folder: Path) -> ThreadAuthenticator:
    """Encrypt the twin's sockets, and let in only the clients whose public keys it holds."""
    public, secret = _read(_secret(folder / _TWIN), with_secret=True)
    if not [_read(path) for path in (folder / _CLIENTS).glob("*.key")]:
        raise InputError(f"{folder / _CLIENTS} holds no client's .key file, so nobody could join")
    for socket in sockets:
        socket.curve_publickey, socket.curve_secretkey, socket.curve_server = public, secret, True
        socket.zap_domain = _DOMAIN.encode()
        socket.set(zmq.ZAP_ENFORCE_DOMAIN, 1)  # with no authenticator, refuse rather than admit
    authenticator = ThreadAuthenticator(context)
    authenticator.start()
    authenticator.configure_curve(_DOMAIN, folder / _CLIENTS)
    return authenticator


def client_options(folder: Path, name: str) -> dict[int, bytes]:
    """The socket options with which this client proves itself, and checks the twin."""
    public, secret = _read(_secret(_client(folder, name)), with_secret=True)
    return {
        zmq.CURVE_SERVERKEY: _read(_public(folder / _TWIN))[0],
        zmq.CURVE_PUBLICKEY: public,
        zmq.CURVE_SECRETKEY: secret,
    }


def _client(folder: Path, name: str) -> Path:
    if not re.fullmatch(r"\w[\w.-]*", name):
        raise InputError(f"'{name}' cannot name a key: use letters, digits, '-', '_' and '.'")
    return folder / _CLIENTS / name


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
