"""Run the server until it is told to stop."""

import gc
import ipaddress
import os
import socket
import sys
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

from smt_decoder.base.errors import InputError, SetupError
from smt_decoder.base.progress import log
from smt_decoder.config.settings import ProtectionSettings, thread_count
from smt_decoder.files.locking import holding
from smt_decoder.files.outputs import require_outside_models
from smt_decoder.files.storage import PathLike, locate
from smt_decoder.files.writing import make_folder
from smt_decoder.model.folder import ModelFolder
from smt_decoder.preprocessing.glossary.entries import GlossaryLike
from smt_decoder.preprocessing.memories import MemoryLike
from smt_decoder.server.models import Models
from smt_decoder.server.settings import API_KEY_VARIABLE, ServerSettings
from smt_decoder.server.store import Store
from smt_decoder.translator import Translator

_SECONDS_TO_FINISH = 60
# A thread waits so long for the interpreter after each kernel. Python's 5 ms exceed a whole search.
_SWITCH_SECONDS = 0.0003


def serve(
    models: PathLike | Sequence[PathLike],
    settings: ServerSettings | None = None,
    *,
    tokenized: bool = False,
    glossary: GlossaryLike | None = None,
    markup: bool = False,
    search: Mapping[str, Any] | None = None,
    protection: ProtectionSettings | None = None,
    memory: MemoryLike | None = None,
    encoding: str | None = None,
    threads: int | None = None,
    checks: bool = True,
) -> None:
    """Answer HTTP requests until SIGTERM or an interrupt, and then finish those in progress.

    `models` are folders, one for each pair of languages. `search` changes some of each one's own
    `SearchSettings`, by name. The other arguments are those of `Translator`.
    """
    try:
        import uvicorn

        from smt_decoder.server.app import new_app
        from smt_decoder.server.connections import Connection
        from smt_decoder.server.service import Service
    except ModuleNotFoundError as error:
        raise InputError(
            f"serve needs the extra server ({error}). "
            "In the clone, run: pip install '.[server]', or './decoder[server]'"
        ) from None
    settings = settings or ServerSettings()
    if not settings.api_key and (keys := os.environ.get(API_KEY_VARIABLE, "").strip("\n")):
        settings = replace(settings, api_key=keys.split("\n"))
    threads = thread_count(threads)

    def open_translator(folder: ModelFolder) -> Translator:
        return Translator(
            folder.path,
            tokenized=tokenized,
            glossary=glossary,
            markup=markup,
            search=folder.manifest.search_with(search or {}),
            protection=protection,
            memory=memory,
            encoding=encoding,
            threads=1,  # the scheduler has the threads
            checks=False,  # a batch mixes requests, so the service checks each one
        )

    with ExitStack() as stack:
        listener = stack.enter_context(_bound(settings))
        kept = None if settings.corrections is None else locate(settings.corrections)
        if kept:
            require_outside_models(kept)
            make_folder(kept, kept)
            stack.enter_context(holding(kept / ".lock", kept))
        paths = models if isinstance(models, list | tuple) else [models]
        loaded = Models(paths, open_translator, learns=kept is not None)  # type: ignore[arg-type]
        stack.callback(loaded.stop)
        store = Store(kept, [version.direction for version in loaded.versions]) if kept else None
        service = Service(loaded, threads, settings, checks, store)
        stack.callback(service.stop)
        Connection.make_room(settings.max_queue)
        config = uvicorn.Config(
            new_app(service),
            http=Connection,
            ws="none",
            lifespan="off",
            log_level="warning",
            access_log=False,
            timeout_graceful_shutdown=_SECONDS_TO_FINISH,
        )
        gc.freeze()  # or each full collection walks numba's objects, and stalls all requests
        stack.callback(sys.setswitchinterval, sys.getswitchinterval())
        sys.setswitchinterval(_SWITCH_SECONDS)
        listener.listen(config.backlog)
        host, port = listener.getsockname()[:2]
        log.info("Serving on http://%s:%d", f"[{host}]" if ":" in host else host, port)
        try:
            uvicorn.Server(config).run([listener])
        except KeyboardInterrupt:  # which uvicorn passes on, once it has finished
            log.info("Stopped")


def _bound(settings: ServerSettings) -> socket.socket:
    """Take the port before the models load, so that a mistake shows at once."""
    family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET
    # asyncio switches Nagle's delay off only for a socket that names its protocol.
    listener = socket.socket(family, socket.SOCK_STREAM, socket.IPPROTO_TCP)
    listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    try:
        if not (settings.api_key or settings.public or _is_loopback(settings.host, family)):
            listener.close()
            raise InputError(
                f"anyone who can reach {settings.host or 'this machine'} could use the server. "
                f"Give a key by --api-key or {API_KEY_VARIABLE}, or give --public"
            )
        listener.bind((settings.host, settings.port))
    except OSError as error:
        listener.close()
        raise SetupError(
            f"cannot listen on {settings.host}, port {settings.port}: {error.strerror}. "
            "Give another --host or --port"
        ) from None
    return listener


def _is_loopback(host: str, family: socket.AddressFamily) -> bool:
    """Tell whether a name or an address stands only for this machine. An empty one means all."""
    found = socket.getaddrinfo(host or None, 0, family, flags=socket.AI_PASSIVE)
    return all(ipaddress.ip_address(address[0]).is_loopback for *_, address in found)
