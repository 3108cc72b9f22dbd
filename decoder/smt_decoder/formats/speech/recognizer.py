"""The interface that a speech recogniser fills."""

from collections.abc import Iterable
from importlib import import_module
from typing import Any, Protocol, runtime_checkable

from smt_decoder.base.errors import InputError
from smt_decoder.base.language_codes import base_code


@runtime_checkable
class Recognizer(Protocol):
    """Turns audio into timed words. Any object with these members will do.

    Attributes:
        language: The code of the language that it knows, such as "en".
        sample_rate: The samples per second that it wants.
    """

    language: str
    sample_rate: int

    def recognize(self, samples: Any) -> Iterable[tuple[str, float, float]]:
        """Yield (word, start, end), in seconds, for a whole recording as a mono int16 array."""


def require_language(heard: str | None, source_lang: str | None) -> None:
    """Refuse a recogniser's language, `heard`, that is not the model's source language."""
    if heard and source_lang and base_code(heard) != base_code(source_lang):
        raise InputError(
            f"the recogniser hears {heard}, but the model translates from {source_lang}. "
            "Use another model, or another --recognizer"
        )


def speech_library(name: str) -> Any:
    """Import a library of the speech extra, or say how to install it."""
    try:
        return import_module(name)
    except (ImportError, OSError) as error:
        raise InputError(
            f"audio needs the speech extra ({error}). In the clone, run: pip install '.[speech]'"
        ) from None


def named_recognizer(name: str) -> Recognizer:
    """Make a recogniser from MODULE:NAME, a class or function that takes no arguments."""
    module, _, attribute = name.partition(":")
    try:
        make = getattr(import_module(module), attribute)
    except (ImportError, AttributeError, ValueError, TypeError) as error:
        raise InputError(
            f"cannot load the recogniser {name!r} ({error}). "
            "Give MODULE:CLASS, with the module installed or on PYTHONPATH"
        ) from None
    recognizer = make()
    for member in ("language", "sample_rate", "recognize"):
        if not hasattr(recognizer, member):
            raise InputError(f"{name} has no `{member}`. Give it all that `Recognizer` lists")
    return recognizer
