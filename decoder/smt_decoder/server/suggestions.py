"""LibreTranslate's /suggest, and our own calls that list and delete what it has taken."""

from typing import Any

from fastapi import APIRouter
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import JSONResponse, Response

from smt_decoder.base.errors import InputError
from smt_decoder.learning.preparing import paired_lines
from smt_decoder.server import messages
from smt_decoder.server.bodies import read_message
from smt_decoder.server.calls import Call, on_own_thread
from smt_decoder.server.directions import choose
from smt_decoder.server.messages import described
from smt_decoder.server.models import Version
from smt_decoder.server.store import Store

router = APIRouter()


@router.post("/suggest", response_model=dict[str, Any], openapi_extra=described(messages.Suggest))
@on_own_thread
def suggest(call: Call, request: Request) -> Response:
    """Store a correction, and use it from the next request on. Each line gets an id."""
    asked = read_message(call, request, messages.Suggest)
    store, version = _store_and_model(call, request, asked)
    call.require_size([asked.q, asked.s])
    lines = paired_lines(asked.q, asked.s)
    assert lines
    memory = store.open(version.direction, call.memory)
    with memory.lock:
        ids = memory.add(*lines)
    version.memories.corrected_by(memory)
    return JSONResponse({"success": True, "ids": ids})


@router.post(
    "/suggestions", response_model=dict[str, Any], openapi_extra=described(messages.Suggestions)
)
@on_own_thread
def suggestions(call: Call, request: Request) -> Response:
    """List a memory's corrections, the latest first, and give their total."""
    asked = read_message(call, request, messages.Suggestions)
    store, version = _store_and_model(call, request, asked)
    corrections = []
    if (memory := store.find(version.direction, call.memory)) is not None:
        with memory.lock:
            corrections = memory.corrections[::-1]
    listed = [
        {"id": one.id, "q": one.source, "s": one.target, "time": one.time}
        for one in corrections[asked.offset : asked.offset + asked.limit]
    ]
    return JSONResponse({"memory": call.memory, "total": len(corrections), "suggestions": listed})


@router.post(
    "/delete_suggestion",
    response_model=dict[str, Any],
    openapi_extra=described(messages.DeleteSuggestion),
)
@on_own_thread
def delete_suggestion(call: Call, request: Request) -> Response:
    """Delete a correction. The memory is then as if it had never had it."""
    asked = read_message(call, request, messages.DeleteSuggestion)
    store, version = _store_and_model(call, request, asked)
    if (memory := store.find(version.direction, call.memory)) is not None:
        with memory.lock:
            if memory.delete(asked.id):
                return JSONResponse({"success": True})
    raise HTTPException(404, "this memory has no correction with that id")


def _store_and_model(
    call: Call, request: Request, asked: messages.Between
) -> tuple[Store, Version]:
    if not (store := call.service.store):
        raise HTTPException(403, "Suggestions are disabled on this server.")
    _require_trusted_origin(call, request)
    direction = choose(call.service.models.versions, asked.source, asked.target)
    if len(direction.versions) != 1:
        raise InputError(
            f"no one model translates {direction.source} to {direction.target}, so none can learn "
            "this. Correct each step on its own"
        )
    return store, direction.versions[0]


def _require_trusted_origin(call: Call, request: Request) -> None:
    """A browser lets any page send a form here, even though it keeps the answer from that page."""
    origin = request.headers.get("origin")
    is_own = request.headers.get("sec-fetch-site") == "same-origin"  # even behind a proxy
    if origin is None or is_own or origin.partition("://")[2] == request.headers.get("host"):
        return
    if not {origin, "*"} & {one.rstrip("/") for one in call.service.settings.allow_origin}:
        raise HTTPException(403, "a page of that origin may not use the corrections")
