"""The retriever station's HTTP service: the audit's routes, the operator's routes, and the page."""

import asyncio
import json
from collections.abc import AsyncIterator
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Literal

from fastapi import APIRouter, Depends, FastAPI, HTTPException, Query, Response
from fastapi.responses import HTMLResponse, StreamingResponse
from pydantic import BaseModel, ConfigDict, Field

from api.service.app import create_app, needs
from api.service.pages import templates
from api.service.tokens import Role, Tokens
from api.station.retriever_jobs import JPEG, MOST_WANTED, Name, Queued, job_routes
from rig.retrieval.lists import Sheets, by_place
from rig.retrieval.model import SMALLEST_FOLDER, Answer, Choice, Folder, Note, Place, Result, Status
from rig.retrieval.station import Station

_HERE = Path(__file__).parent
_LOOK_SECONDS = 0.1
# A stream ends by itself, so that a revoked token or a stopping server never waits long on it.
_STREAM_SECONDS = 5


class Reply(BaseModel):
    model_config = ConfigDict(extra="forbid")

    key: Name
    choice: Choice = "done"
    ids: Annotated[tuple[Name, ...], Field(max_length=MOST_WANTED)] = ()


class InventoryOrder(BaseModel):
    model_config = ConfigDict(extra="forbid")

    containers: Annotated[list[Name], Field(max_length=MOST_WANTED)] = []
    folder_size: Annotated[int, Field(le=100_000, description=f"At least {SMALLEST_FOLDER}.")] = 50


class Returned(BaseModel):
    cards: int


def retriever_app(station: Station, tokens: Tokens, *, simulated: bool = False) -> FastAPI:
    app = create_app("Nonesuch retriever", tokens, _HERE / "static")
    app.include_router(job_routes(station))
    app.include_router(_machine_routes(station))
    app.include_router(_report_routes(station))
    pages = templates(_HERE / "templates")

    @app.get("/", include_in_schema=False)
    async def page() -> HTMLResponse:
        return HTMLResponse(pages.get_template("warehouse.html").render(simulated=simulated))

    return app


def _machine_routes(station: Station) -> APIRouter:
    routes = APIRouter(prefix="/v1", dependencies=[Depends(needs(Role.OPERATOR))])
    panel = station.panel

    @routes.post("/answer", summary="Say that an instruction has been followed")
    def answer(reply: Reply) -> Status:
        station.answer(Answer(reply.key, reply.choice, reply.ids))
        return panel.status()

    # Not in the thread pool, where it could queue behind slow requests.
    @routes.post("/stop", summary="Emergency stop")
    async def stop() -> Status:
        station.stop()
        return panel.status()

    @routes.post("/pause", summary="Finish the sheets under way, then wait")
    def pause() -> Status:
        panel.set_hold("paused")
        return panel.status()

    @routes.post("/resume", summary="End a pause or a stop")
    def resume() -> Status:
        panel.set_hold(None)
        return panel.status()

    @routes.post("/inventory", status_code=202, summary="Split containers into folders")
    def start_inventory(order: InventoryOrder) -> Queued:
        return Queued(job=station.start_inventory(order.containers, order.folder_size))

    @routes.post("/returned", summary="Say that every pulled card is back, and delete the images")
    def returned() -> Returned:
        return Returned(cards=station.cards_returned())

    @routes.get(
        "/camera", response_class=Response, responses=JPEG, summary="The live view, between containers"
    )
    def camera() -> Response:
        return Response(station.look(), media_type="image/jpeg")

    return routes


def _report_routes(station: Station) -> APIRouter:
    routes = APIRouter(prefix="/v1", dependencies=[Depends(needs(Role.OPERATOR, Role.LEAD))])
    store = station.store

    @routes.get("/status", summary="What the station is doing, and what it needs")
    def status() -> Status:
        return station.panel.status()

    @routes.get(
        "/events", response_class=_EventStream, summary="The status at each change, as server-sent events"
    )
    async def events() -> Response:
        return _EventStream(_changes(station))

    @routes.get("/cards", summary="The latest round's settled IDs")
    def cards() -> list[Result]:
        return store.results(job) if (job := store.latest_retrieval()) else []

    @routes.get("/notes", summary="Strays, repeated IDs, and counts that differ from the manifest")
    def notes() -> list[Note]:
        return store.notes()

    @routes.get("/inventory", summary="The folders on record")
    def folders() -> list[Folder]:
        return sorted(store.folders(), key=lambda folder: folder.place.order())

    @routes.get("/lists/{kind}", response_class=HTMLResponse, summary="A list to print")
    def printable(
        kind: Literal["pull", "placeholders", "put-back"], job: Annotated[Name | None, Query()] = None
    ) -> HTMLResponse:
        sheets: list[Sheets]
        if kind == "put-back":
            sheets = by_place((Place(card.container, card.folder), card.id) for card in store.finds())
        elif (job := job or store.latest_retrieval()) and store.state(job):
            sheets = by_place(station.pulls(job))
        else:
            raise HTTPException(404, "No such round has been asked of this station.")
        page = templates(_HERE / "templates").get_template("warehouse_list.html")
        return HTMLResponse(page.render(kind=kind, places=sheets))

    return routes


class _EventStream(StreamingResponse):
    media_type = "text/event-stream"


async def _changes(station: Station) -> AsyncIterator[str]:
    """Events have no ID field, which would be a counter."""
    yield "retry: 100\n\n"
    sent = None
    for _ in range(round(_STREAM_SECONDS / _LOOK_SECONDS)):
        if (status := station.panel.status()) != sent:
            sent = status
            yield f"data: {json.dumps(asdict(status))}\n\n"
        await asyncio.sleep(_LOOK_SECONDS)
