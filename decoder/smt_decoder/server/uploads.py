"""LibreTranslate's calls for files: /translate_file and /download_file."""

import secrets
import time
from pathlib import PurePosixPath
from typing import Any, NamedTuple
from urllib.parse import quote

from fastapi import APIRouter
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import UploadFile
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response

from smt_decoder.base.errors import InputError
from smt_decoder.base.reviewing import VISIBLE_MARK, UntranslatedLog
from smt_decoder.inputs.documents.formats import FORMATS, adapter_of, named_format
from smt_decoder.inputs.documents.interface import Languages
from smt_decoder.server import messages
from smt_decoder.server.detecting import likeliest
from smt_decoder.server.messages import described, read_message
from smt_decoder.server.service import Service
from smt_decoder.server.texts import AUTO, with_terms

SUFFIXES = [f".{suffix}" for known in FORMATS.values() for suffix in known.suffixes]
_KEPT_SECONDS = 1800
_KEPT_BYTES = 500_000_000
_PREVIEWED_SEGMENTS = 200

router = APIRouter()


class Download(NamedTuple):
    name: str
    content: bytes
    since: float


class Downloads:
    """Translated files, in memory for a while. A file's key cannot be guessed."""

    def __init__(self) -> None:
        self._files: dict[str, Download] = {}

    def add(self, name: str, content: bytes) -> str:
        key = secrets.token_hex(16) + PurePosixPath(name).suffix
        self._files[key] = Download(name, content, time.monotonic())
        self._drop_old()
        return key

    def get(self, key: str) -> Download | None:
        self._drop_old()
        return self._files.get(key)

    def _drop_old(self) -> None:
        size = sum(len(file.content) for file in self._files.values())
        for key, file in list(self._files.items()):
            is_crowded = size > _KEPT_BYTES and len(self._files) > 1
            if is_crowded or time.monotonic() - file.since > _KEPT_SECONDS:
                size -= len(self._files.pop(key).content)


@router.post(
    "/translate_file", openapi_extra=described(messages.TranslateFile, "multipart/form-data")
)
async def translate_file(request: Request) -> dict[str, Any]:
    """Translate a document. The answer has translatedFileUrl, warnings and a preview.

    If some text is left untranslated, `untranslated` lists it as /translate does.
    """
    service: Service = request.app.state.service
    asked = await read_message(request, messages.TranslateFile)
    service.require_key(request, asked.api_key)
    if not isinstance(asked.file, UploadFile):
        raise InputError("Invalid request: file is no file. Send it as multipart/form-data")
    content = await asked.file.read()
    await request.close()
    path = PurePosixPath((asked.file.filename or "").replace("\\", "/")[-200:])
    if path.suffix.lower() not in SUFFIXES:
        raise InputError(f"{path.name} is of no known format. Send one of {', '.join(SUFFIXES)}")
    adapter = adapter_of(str(named_format(path.name)))
    if asked.source == AUTO:
        sample = await run_in_threadpool(adapter, content, path.name, Languages(), asked.encoding)
        text = " ".join(segment.line for segment in sample.segments)
        candidates = service.models.matching(None, asked.target)
        version, _ = await run_in_threadpool(likeliest, candidates, text)
    else:
        version = service.models.choose(asked.source, asked.target)
    translator = await with_terms(service, version, asked)
    document = await run_in_threadpool(
        adapter, content, path.name, version.languages, asked.encoding, service.checks
    )
    output = await run_in_threadpool(service.translated, document, translator)
    key = request.app.state.downloads.add(f"{path.stem}.{version.target}{path.suffix}", output)
    shown = [one for one in document.segments if one.is_wanted and one.line][:_PREVIEWED_SEGMENTS]
    with UntranslatedLog(document.warnings.append) as warnings:
        document.name_untranslated(warnings)
    answer = {
        "translatedFileUrl": str(request.url_for("download_file", key=key)),
        "warnings": document.warnings,
        "preview": [
            one.text.strip() + f" {VISIBLE_MARK}" * bool(one.untranslated) for one in shown
        ],
    }
    left = [one._asdict() for one in document.untranslated()]
    return answer | {"untranslated": left} if left else answer


@router.get("/download_file/{key}", response_class=Response)
async def download_file(request: Request, key: str) -> Response:
    """Fetch a translated file, within half an hour."""
    if (file := request.app.state.downloads.get(key)) is None:
        raise HTTPException(404, "this file is not here, or no longer. Translate it again")
    # Never shown as a page of this server, whatever it holds.
    headers = {"Content-Disposition": f"attachment; filename*=UTF-8''{quote(file.name)}"}
    return Response(file.content, headers=headers, media_type="application/octet-stream")
