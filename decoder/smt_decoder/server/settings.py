"""Where the server listens, and what it allows."""

from collections.abc import Sequence
from dataclasses import dataclass

from smt_decoder.base.errors import InputError
from smt_decoder.config.arguments import checked
from smt_decoder.config.declaring import check_declared, setting
from smt_decoder.files.storage import PathLike

API_KEY_VARIABLE = "SPARK_SMT_API_KEY"


@checked
@dataclass(frozen=True, kw_only=True)
class ServerSettings:
    """The address and the limits of `serve`."""

    host: str = setting("127.0.0.1", "The address to listen on. 0.0.0.0 is every one.", metavar="H")
    port: int = setting(5000, "The port, or 0 for any free one.", within=(0, 65535))
    api_key: str | Sequence[str] | None = setting(
        None,
        "What requests must carry, or several keys, each with its own corrections. By default the "
        f"lines of the variable {API_KEY_VARIABLE}.",
        metavar="KEY",
    )
    corrections: PathLike | None = setting(
        None, "Take corrections, and keep them in this folder.", metavar="DIR"
    )
    public: bool = setting(
        default=False, help="Listen beyond loopback with no key, for anyone who can reach the port."
    )
    max_bytes: int = setting(20_000_000, "A larger request gets the status 413.", within=(1, None))
    max_characters: int = setting(
        2_000_000,
        "So does one with more text, which counts once for each alternative, and ten times with "
        "word links.",
        within=(1, None),
    )
    max_queue: int = setting(
        256, "With so many requests in progress, another gets the status 429.", within=(1, None)
    )
    allow_origin: Sequence[str] = setting(
        (), "Web sites whose pages may call the server, or *.", metavar="URL"
    )

    @property
    def keys(self) -> Sequence[str]:
        return [self.api_key] if isinstance(self.api_key, str) else self.api_key or []

    def __post_init__(self) -> None:
        check_declared(self)
        if self.api_key is not None and not (self.keys and all(self.keys)):
            raise InputError("--api-key is empty. Give a key, or leave it out")
        if self.public and self.api_key:
            raise InputError("--public is for a server with no API key. Leave one of them out")
