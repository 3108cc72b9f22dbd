"""The ASGI application: the protocols, the page, and what an operator asks for."""

from collections.abc import Iterator
from importlib.resources import files
from typing import Any

from fastapi import APIRouter, FastAPI
from prometheus_client import (
    CONTENT_TYPE_LATEST,
    CollectorRegistry,
    ProcessCollector,
    generate_latest,
)
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector
from starlette.exceptions import HTTPException
from starlette.middleware.cors import CORSMiddleware
from starlette.requests import Request
from starlette.responses import JSONResponse, Response

from smt_decoder import __version__
from smt_decoder.base.errors import InputError
from smt_decoder.base.stopping import AbandonedError
from smt_decoder.server import moses_rpc, suggestions, texts, uploads
from smt_decoder.server.gate import CLIENT_LEFT, Gate
from smt_decoder.server.messages import Refusal
from smt_decoder.server.service import Service
from smt_decoder.server.wording import for_clients

_SCRIPTS = ("page", "api", "elements", "text", "phrases", "files", "corrections")
_PAGE = {"index.html": "text/html", "page.css": "text/css"}
_PAGE |= {f"{name}.js": "text/javascript" for name in _SCRIPTS}
_PAGE_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src data:; frame-ancestors 'none'",
    "Cache-Control": "no-cache",
}
_REFUSALS = {400: "Bad input", 403: "Wrong API key", 413: "Too large", 429: "Too many requests"}

router = APIRouter()


def new_app(service: Service) -> FastAPI:
    # FastAPI's own pages of documentation would load scripts from elsewhere.
    app = FastAPI(title="spark-smt", version=__version__, docs_url=None, redoc_url=None)
    app.state.service = service
    app.state.downloads = uploads.Downloads()
    app.state.uploads = {}  # the calls that have a progress_id
    app.state.registry = registry = CollectorRegistry()
    registry.register(_ServiceMetrics(service))
    ProcessCollector(registry=registry)
    refusals: dict[int | str, dict[str, Any]] = {
        status: {"description": text, "model": Refusal} for status, text in _REFUSALS.items()
    }
    for module in (texts, uploads, suggestions, moses_rpc):
        app.include_router(module.router, responses=refusals)
    app.include_router(router)
    for kind in (InputError, HTTPException, AbandonedError, Exception):
        app.add_exception_handler(kind, _refusal)
    app.add_middleware(Gate, service=service, registry=registry)
    # A browser sends an origin without the last slash that its address bar shows.
    if origins := [origin.rstrip("/") for origin in service.settings.allow_origin]:
        app.add_middleware(
            CORSMiddleware, allow_origins=origins, allow_methods=["*"], allow_headers=["*"]
        )
    return app


@router.get("/health")
async def health(request: Request) -> dict[str, Any]:
    """List the versions in use. One is stale if its folder holds another that cannot be loaded."""
    models = [
        {
            "source": served.version.source,
            "target": served.version.target,
            "version": served.version.name,
            "identity": served.version.identity,
            "stale": served.problem is not None,
        }
        for served in request.app.state.service.models.served
    ]
    return {"status": "ok", "models": models}


@router.get("/metrics", response_class=Response)
async def metrics(request: Request) -> Response:
    """Give Prometheus's metrics."""
    return Response(generate_latest(request.app.state.registry), media_type=CONTENT_TYPE_LATEST)


@router.get("/frontend/settings")
async def frontend_settings(request: Request) -> dict[str, Any]:
    """Give the limits, in LibreTranslate's words."""
    service: Service = request.app.state.service
    first = service.models.versions[0]
    return {
        "apiKeys": service.settings.api_key is not None,
        "keyRequired": service.settings.api_key is not None,
        "charLimit": service.settings.max_characters,
        "byteLimit": service.settings.max_bytes,
        "filesTranslation": True,
        "supportedFilesFormat": uploads.SUFFIXES,
        "suggestions": service.store is not None,
        "frontendTimeout": 250,
        "language": {"source": texts.named(first.source), "target": texts.named(first.target)},
    }


@router.get("/", include_in_schema=False)
@router.get("/page/{name}", include_in_schema=False)
async def page(request: Request) -> Response:
    name = request.path_params.get("name", "index.html")
    if name not in _PAGE:
        raise HTTPException(404)
    content = (files(__package__) / "page" / name).read_bytes()
    return Response(content, media_type=_PAGE[name], headers=_PAGE_HEADERS)


async def _refusal(request: Request, error: Exception) -> JSONResponse:
    if isinstance(error, HTTPException):
        return JSONResponse({"error": error.detail}, error.status_code, error.headers)
    if isinstance(error, InputError):
        return JSONResponse({"error": for_clients(str(error))}, 400)
    if isinstance(error, AbandonedError):
        return JSONResponse({"error": "the client has left"}, CLIENT_LEFT)
    return JSONResponse({"error": "the server has failed. Its log says why"}, 500)


class _ServiceMetrics(Collector):
    def __init__(self, service: Service) -> None:
        self._service = service

    def collect(self) -> Iterator[Metric]:
        yield CounterMetricFamily("smt_lines", "Lines translated", self._service.lines)
        yield CounterMetricFamily(
            "smt_untranslated_lines",
            "Lines returned as they were, since no translation kept their facts",
            self._service.untranslated,
        )
        stale = GaugeMetricFamily(
            "smt_model_stale",
            "1 if the model's folder holds a version that cannot be loaded",
            labels=["source", "target", "version"],
        )
        for served in self._service.models.served:
            version = served.version
            stale.add_metric([version.source, version.target, version.name], bool(served.problem))
        yield stale
