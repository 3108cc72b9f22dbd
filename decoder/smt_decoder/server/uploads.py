"""LibreTranslate's calls for files: /translate_file and /download_file."""

import secrets
import threading
import time
from pathlib import PurePosixPath
from typing import Any, NamedTuple
from urllib.parse import quote

from fastapi import APIRouter
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import JSONResponse, Response

from smt_decoder.base.errors import InputError
from smt_decoder.base.language_codes import language_name
from smt_decoder.formats.documents.formats import FORMATS, named_format
from smt_decoder.server import messages
from smt_decoder.server.bodies import Upload, read_message
from smt_decoder.server.calls import Call, on_own_thread
from smt_decoder.server.detecting import AUTO, likeliest
from smt_decoder.server.directions import choose
from smt_decoder.server.documents import sample_of, translated_files
from smt_decoder.server.messages import described
from smt_decoder.server.reader_process import File
from smt_decoder.server.wording import for_clients

SUFFIXES = [f".{suffix}" for known in FORMATS.values() for suffix in known.suffixes]
_KEPT_SECONDS = 1800
_KEPT_BYTES = 200_000_000
_KEPT_FILES = 10_000

router = APIRouter()


class Download(NamedTuple):
    name: str
    content: bytes
    since: float


class Downloads:
    """Translated files, in memory for a while. A file's key cannot be guessed."""

    def __init__(self) -> None:
        self._files: dict[str, Download] = {}  # the oldest comes first
        self._size = 0
        self._lock = threading.Lock()

    def add(self, name: str, content: bytes) -> str:
        key = secrets.token_hex(16) + PurePosixPath(name).suffix
        with self._lock:
            self._files[key] = Download(name, content, time.monotonic())
            self._size += len(content)
            self._drop_old()
        return key

    def get(self, key: str) -> Download | None:
        with self._lock:
            self._drop_old()
            return self._files.get(key)

    def _drop_old(self) -> None:
        while self._files:
            key, file = next(iter(self._files.items()))
            count = len(self._files)
            is_crowded = count > _KEPT_FILES or (self._size > _KEPT_BYTES and count > 1)
            if not is_crowded and time.monotonic() - file.since <= _KEPT_SECONDS:
                break
            self._size -= len(self._files.pop(key).content)


@router.post(
    "/translate_file",
    response_model=dict[str, Any],
    openapi_extra=described(messages.TranslateFile, "multipart/form-data"),
)
@on_own_thread
def translate_file(call: Call, request: Request) -> Response:
    """Translate a document. The answer has translatedFileUrl, warnings and a preview.

    If some text is left untranslated, `untranslated` lists it as /translate does.
    """
    asked = read_message(call, request, messages.TranslateFile)
    if not isinstance(asked.file, Upload):
        raise InputError("Invalid request: file is no file. Send it as multipart/form-data")
    if asked.progress_id:
        request.app.state.uploads[asked.progress_id] = call
        call.until_answered.callback(request.app.state.uploads.pop, asked.progress_id, None)
    path = PurePosixPath(asked.file.name.replace("\\", "/")[-200:])
    if path.suffix.lower() not in SUFFIXES or not (chosen := named_format(path.name)):
        raise InputError(f"{path.name} is of no known format. Send one of {', '.join(SUFFIXES)}")
    file = File(asked.file.content, path.name, chosen, asked.encoding)
    versions = call.service.models.versions
    if asked.source == AUTO:
        direction, _ = likeliest(versions, asked.target, sample_of(call, [file], is_upload=True))
    else:
        direction = choose(versions, asked.source, asked.target)
    if not direction.versions:
        raise InputError(f"{path.name} is in {language_name(direction.target)} already")
    (result,) = translated_files(call, direction, asked.glossary, [file], is_upload=True)
    name = f"{path.stem}.{direction.target}{path.suffix}"
    key = request.app.state.downloads.add(name, result.contents[0])
    answer: dict[str, Any] = {
        "translatedFileUrl": str(request.url_for("download_file", key=key)),
        "warnings": list(map(for_clients, result.warnings)),
        "preview": result.preview,
    }
    left = [one._asdict() for one in result.left]
    return JSONResponse(answer | {"untranslated": left} if left else answer)


@router.get("/progress/{progress_id}")
async def progress(request: Request, progress_id: str) -> dict[str, int]:
    """Tell how many of a file's lines are translated. The total is 0 until the file is read."""
    call: Call | None = request.app.state.uploads.get(progress_id)
    return {"done": call.lines_done if call else 0, "total": call.lines if call else 0}


@router.get("/download_file/{key}", response_class=Response)
async def download_file(request: Request, key: str) -> Response:
    """Fetch a translated file, within half an hour."""
    if (file := request.app.state.downloads.get(key)) is None:
        raise HTTPException(404, "this file is not here, or no longer. Translate it again")
    # Never shown as a page of this server, whatever it holds.
    headers = {"Content-Disposition": f"attachment; filename*=UTF-8''{quote(file.name)}"}
    return Response(file.content, headers=headers, media_type="application/octet-stream")
