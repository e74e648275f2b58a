"""The addresses that the server answers."""

from collections.abc import Callable, Iterable
from secrets import compare_digest
from typing import Any

from pydantic import BaseModel, ValidationError
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.middleware import Middleware
from starlette.requests import Request
from starlette.responses import FileResponse, HTMLResponse, JSONResponse, RedirectResponse, Response
from starlette.routing import Mount, Route
from starlette.staticfiles import StaticFiles

from scenarios import InputError
from twin.drill import api
from twin.drill.gate import Gate, MembersOnly
from twin.drill.guard import Guard
from twin.drill.layout import layout
from twin.drill.records import finished_session, past_scores
from twin.drill.roles import ROLES
from twin.drill.room import Room
from twin.drill.state import debrief_progress
from twin.results.reports.pages import render_page
from twin.results.reports.wording import clock

MAX_REQUEST_BYTES = 64 * 1024
MAX_DRAFT_BYTES = 1024 * 1024
_SERVED = (".html", ".csv", ".json", ".geojson")


class _Joining(BaseModel):
    code: str


def site(
    room: Room, token: str, host_names: Iterable[str] = (), join_code: str | None = None
) -> Starlette:
    gate = None if join_code is None else Gate(join_code, token)
    pages = _Pages(room, token, gate, join_code)
    routes = [
        Route("/", pages.locked(pages.lobby, needs_drill=False)),
        Route("/join", pages.join),
        Route("/api/join", pages.try_code, methods=["POST"]),
        Route("/scores", pages.locked(pages.scores, needs_drill=False)),
        Route("/records/{attempt}/replay", pages.locked(pages.replay, needs_drill=False)),
        Route("/records/{attempt}/{file}", pages.locked(pages.record, needs_drill=False)),
        Route("/briefing", pages.locked(pages.briefing)),
        Route("/room", pages.locked(pages.control_room)),
        Route("/instructor", pages.locked(pages.instructor, needs_drill=False)),
        Route("/debrief", pages.locked(pages.debrief)),
        Route("/api/layout", pages.locked(pages.layout)),
        Route("/api/debrief", pages.locked(lambda _: JSONResponse(debrief_progress(room)))),
        Route("/api/instructor/{action}", pages.instructors_call, methods=["POST"]),
        Route("/api/{action}", pages.trainees_call, methods=["POST"]),
        Mount(
            "/static",
            StaticFiles(packages=[("twin.drill", "static"), ("twin.results.reports", "static")]),
        ),
    ]
    members = [Middleware(MembersOnly, gate=gate)] if gate else []
    return Starlette(routes=routes, middleware=[Middleware(Guard, names=host_names), *members])


async def _body(request: Request, most_bytes: int) -> bytes | None:
    """None if it is too long."""
    body = b""
    async for chunk in request.stream():
        if len(body := body + chunk) > most_bytes:
            return None
    return body


def _page(template: str, status: int = 200, **context: Any) -> Response:
    return HTMLResponse(render_page(f"{template}.html", "twin.drill", **context), status)


def _refusal(reason: str, status: int) -> Response:
    return JSONResponse({"ok": False, "reason": reason}, status)


class _Pages:
    def __init__(self, room: Room, token: str, gate: Gate | None, code: str | None) -> None:
        self._room, self._token, self._gate, self._code = room, token, gate, code

    def join(self, request: Request) -> Response:
        if self._gate and not self._gate.has_admitted(request):
            return _page("join")
        return RedirectResponse("/briefing", 303)

    async def try_code(self, request: Request) -> Response:
        try:
            code = _Joining.model_validate_json(await _body(request, MAX_REQUEST_BYTES) or b"").code
        except ValidationError:
            return _refusal('send {"code": "..."}', 400)
        return self._gate.answer(request, code) if self._gate else JSONResponse({"ok": True})

    def locked(
        self, respond: Callable[[Request], Response], needs_drill: bool = True
    ) -> Callable[[Request], Response]:
        def endpoint(request: Request) -> Response:
            with self._room.lock:
                if needs_drill and not self._room.is_open:
                    return RedirectResponse("/", 303)
                return respond(request)

        return endpoint

    def lobby(self, request: Request) -> Response:
        room = self._room
        attempt = room.attempt if room.is_open and not room.attempt.is_over else None
        return _page("lobby", drills=room.drills, attempt=attempt, scores=past_scores(room.records))

    def scores(self, request: Request) -> Response:
        return _page("scores", scores=past_scores(self._room.records))

    def briefing(self, request: Request) -> Response:
        attempt = self._room.attempt
        drill = attempt.stage.drill
        return _page(
            "briefing",
            brief=drill.brief,
            case=drill.case,
            has_begun=attempt.has_begun,
            is_over=attempt.is_over,
            notes=self._room.notes,
            roles=ROLES,
        )

    def control_room(self, request: Request) -> Response:
        drill = self._room.attempt.stage.drill
        return _page("room", brief=drill.brief, case=drill.case, is_instructor=False)

    def instructor(self, request: Request) -> Response:
        token = request.query_params.get("token", "")
        if not self._is_token(token):
            return _page("token", 403, was_tried=bool(token))
        if self._room.is_open:
            drill = self._room.attempt.stage.drill
            page = _page(
                "room", brief=drill.brief, case=drill.case, is_instructor=True, join_code=self._code
            )
        else:
            text = "Open one, then reload this page."
            page = _page("message", title="No drill is open", text=text)
        return self._gate.admit(request, page) if self._gate else page

    def layout(self, request: Request) -> Response:
        attempt = self._room.attempt
        return JSONResponse(layout(attempt.stage.drill) | {"attempt": attempt.folder.name})

    def debrief(self, request: Request) -> Response:
        attempt = self._room.attempt
        if not attempt.is_over:
            return RedirectResponse("/room", 303)
        address = f"/records/{attempt.folder.name}/debrief.html"
        if debrief_progress(self._room)["reviewed"]:
            return RedirectResponse(address, 303)
        scored = self._room.coach.scored
        brief = attempt.stage.drill.brief
        return _page("waiting", brief=brief, score=scored and scored.score, address=address)

    def replay(self, request: Request) -> Response:
        """A link changes nothing by itself: the page asks first."""
        room, name = self._room, request.path_params["attempt"]
        try:
            time_h = float(request.query_params.get("time_h", ""))
            finished_session(room.records, name)
            moment = clock(time_h)
        except InputError as error:
            return _page("message", 404, title="This cannot be replayed", text=f"There is {error}.")
        except (ValueError, OverflowError):
            return _page("message", 400, title="This cannot be replayed", text="Give a time_h.")
        is_busy = room.is_open and room.attempt.has_begun and not room.attempt.is_over
        return _page("replay", record=name, time_h=time_h, moment=moment, is_busy=is_busy)

    def record(self, request: Request) -> Response:
        room, name, file = self._room, request.path_params["attempt"], request.path_params["file"]
        summary = past_scores(room.records).get(name)
        files = {path.name: path for path in (room.records / name).iterdir()} if summary else {}
        if not (summary and file in files and files[file].suffix in _SERVED):
            return _page("message", 404, title="No such record", text="It may have been removed.")
        attempt = room.attempt if room.is_open else None
        is_playing = attempt and attempt.has_begun and not attempt.is_over
        if attempt and is_playing and attempt.stage.drill.name == summary["drill"]:
            text = "It would give away the drill that is under way. It opens again when that ends."
            return _page("message", 403, title="This record is closed for now", text=text)
        # A saved page is one file, and carries its own policy for the scripts inside it.
        return FileResponse(
            files[file], headers={"Content-Security-Policy": "frame-ancestors 'none'"}
        )

    async def trainees_call(self, request: Request) -> Response:
        action = request.path_params["action"]
        if action in api.INSTRUCTORS and action not in api.TRAINEES:
            return _refusal(f"only the instructor may {action}", 403)
        return await self._call(request, api.TRAINEES, is_instructor=False)

    async def instructors_call(self, request: Request) -> Response:
        if not self._is_token(request.headers.get("authorization", "").removeprefix("Bearer ")):
            return _refusal("this needs the instructor's token", 403)
        return await self._call(request, api.INSTRUCTORS, is_instructor=True)

    async def _call(
        self, request: Request, actions: tuple[str, ...], is_instructor: bool
    ) -> Response:
        if (action := request.path_params["action"]) not in actions:
            return _refusal(f"the actions are {', '.join(actions)}", 404)
        most_bytes = MAX_DRAFT_BYTES if action == "save" else MAX_REQUEST_BYTES
        if (body := await _body(request, most_bytes)) is None:
            return _refusal(f"a request may have {most_bytes} bytes at most", 413)
        try:
            reply = await run_in_threadpool(api.answer, self._room, action, body, is_instructor)
        except InputError as error:
            return _refusal(str(error), 400)
        except OSError as error:
            return _refusal(f"this is not saved: {error}", 507)
        return JSONResponse(reply)

    def _is_token(self, given: str) -> bool:
        return compare_digest(given.encode(), self._token.encode())
