"""The audit's HTTP service."""

import asyncio
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from pathlib import Path

from fastapi import APIRouter, FastAPI
from fastapi.responses import HTMLResponse

from api.audit.board_routes import board_routes
from api.audit.public_routes import public_routes
from api.audit.results import pages
from api.audit.room import Room
from api.audit.round_routes import round_routes
from api.audit.setup_routes import UPLOAD_PATH, guest_routes, setup_routes
from api.audit.tray import Tray
from api.client.retriever import StationAddress
from api.service.app import create_app
from api.service.guard import Limits
from api.service.tokens import Tokens

_UPLOAD_BYTES = 4 * 1024**3


def audit_app(
    folder: Path, tokens: Tokens, stations: Sequence[StationAddress] = (), tray: Tray | None = None
) -> FastAPI:
    """`folder` may be empty, for the lead to load the files in the browser. A `tray` makes it training."""
    room = Room(folder, tokens, stations, tray)
    limits = Limits(large_body_bytes=_UPLOAD_BYTES, large_paths=frozenset({UPLOAD_PATH}))
    app = create_app("Nonesuch audit", tokens, Path(__file__).parent / "static", limits)
    for routes in (_page_routes, board_routes, public_routes, setup_routes, guest_routes, round_routes):
        app.include_router(routes(room))
    return app


def _page_routes(room: Room) -> APIRouter:
    """The pages are empty shells that anyone may load. All that they show comes with a token."""

    @asynccontextmanager
    async def lifespan(_app: FastAPI) -> AsyncIterator[None]:
        yield
        await asyncio.to_thread(room.close)

    routes = APIRouter(include_in_schema=False, lifespan=lifespan)

    def add(path: str, template: str, **values: object) -> None:
        html = pages().get_template(template).render(simulated=room.tray is not None, **values)

        @routes.get(path)
        async def page() -> HTMLResponse:
            return HTMLResponse(html)

    add("/", "doors.html")
    add("/board", "board.html")
    add("/lead", "lead.html")
    add("/observer", "observer.html")
    return routes
