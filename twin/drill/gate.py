"""The code that trainees need to join from other machines, and the limit on guessing it."""

import hmac
import re
import secrets
import time
from collections import deque
from collections.abc import Callable
from ipaddress import ip_address
from math import ceil

from starlette.requests import Request
from starlette.responses import JSONResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Receive, Scope, Send

from scenarios import InputError

GUESSES, GUESSES_IN_ALL, WINDOW_S = 5, 100, 300.0
"""Wrong codes in the window: from one address, and from all together."""
_LETTERS = "ABCDEFGHJKMNPQRSTUVWXYZ23456789"
"""None that could be read as another."""
_SHORTEST = 6
_OPEN_TO_ALL = re.compile(r"/(join|api/join|instructor|api/instructor/\w+|static/.+)")
"""The instructor's addresses ask for the token instead."""


def new_code() -> str:
    return "-".join("".join(secrets.choice(_LETTERS) for _ in range(4)) for _ in range(2))


def is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


class Gate:
    def __init__(self, code: str, secret: str, clock: Callable[[], float] = time.monotonic) -> None:
        """Whoever has joined stays in over a restart, as long as the code and secret do."""
        self._code, self._clock = _plain(code), clock
        if len(self._code) < _SHORTEST:
            raise InputError(f"a join code needs {_SHORTEST} letters or digits at least")
        self._pass = hmac.new(secret.encode(), self._code.encode(), "sha256").hexdigest()
        self._wrong: deque[tuple[float, str]] = deque()

    def answer(self, request: Request, code: str) -> Response:
        """While an address must wait, even the right code tells it nothing."""
        address = request.client.host if request.client else ""
        if wait_s := self._wait_s(address):
            reason = f"Too many wrong codes. Try again in {ceil(wait_s / 60)} min."
            headers = {"Retry-After": str(ceil(wait_s))}
            return JSONResponse({"ok": False, "reason": reason}, 429, headers)
        if hmac.compare_digest(_plain(code).encode(), self._code.encode()):
            return self.admit(request, JSONResponse({"ok": True}))
        self._wrong.append((self._clock(), address))
        return JSONResponse({"ok": False, "reason": "That is not the code."}, 403)

    def admit(self, request: Request, response: Response) -> Response:
        is_secure = request.url.scheme == "https"
        response.set_cookie(_cookie(request), self._pass, httponly=True, secure=is_secure)
        return response

    def has_admitted(self, request: Request) -> bool:
        shown = request.cookies.get(_cookie(request), "")
        return hmac.compare_digest(shown.encode(), self._pass.encode())

    def _wait_s(self, address: str) -> float:
        since_s = self._clock() - WINDOW_S
        while self._wrong and self._wrong[0][0] <= since_s:
            self._wrong.popleft()
        own = [at_s for at_s, guesser in self._wrong if guesser == address]
        if len(own) >= GUESSES:
            return own[0] - since_s
        return self._wrong[0][0] - since_s if len(self._wrong) >= GUESSES_IN_ALL else 0.0


class MembersOnly:
    def __init__(self, app: ASGIApp, gate: Gate) -> None:
        self._app, self._gate = app, gate

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        path, app = scope["path"], self._app
        if not (_OPEN_TO_ALL.fullmatch(path) or self._gate.has_admitted(Request(scope))):
            refusal = {"ok": False, "reason": "join with the code first, at /join"}
            is_call = path.startswith("/api/")
            app = JSONResponse(refusal, 401) if is_call else RedirectResponse("/join", 303)
        await app(scope, receive, send)


def _plain(code: str) -> str:
    return "".join(filter(str.isalnum, code)).upper()


def _cookie(request: Request) -> str:
    """A browser gives one machine's cookies to all of its ports."""
    return f"stormtwin-{request.scope['server'][1]}"
