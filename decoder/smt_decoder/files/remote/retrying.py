"""Repeat requests to a store that is throttling or out of reach, for minutes, and then fail."""

import math
import os
import time
from collections.abc import Callable
from contextvars import ContextVar
from typing import TYPE_CHECKING, TypeVar

from smt_decoder.base.errors import InputError, StoreUnavailableError
from smt_decoder.base.progress import log

if TYPE_CHECKING:
    from tenacity import RetryCallState

Result = TypeVar("Result")

PATIENCE_VARIABLE = "SPARK_SMT_RETRY_SECONDS"
_DEFAULT_PATIENCE_SECONDS = 300
_FIRST_PAUSE_SECONDS = 0.1
_LONGEST_PAUSE_SECONDS = 20
_SILENT_ATTEMPTS = 3
# For this long after a store was given up, or until it answers, a request gets one attempt.
# Otherwise each step of cleaning up after the failure would wait for minutes again.
_GIVEN_UP_SECONDS = 60

_is_inside_attempt: ContextVar[bool] = ContextVar("is_inside_attempt", default=False)
_given_up_at: dict[str, float] = {}


def with_retries(store: str, action: Callable[[], Result]) -> Result:
    """Call `action` until it does not raise `StoreUnavailableError`, with jittered backoff.

    Requests inside an action are not retried by themselves. So a check and the write that
    depends on it are repeated together.
    """
    if _is_inside_attempt.get():
        return action()
    import tenacity

    is_given_up = time.monotonic() - _given_up_at.get(store, -math.inf) < _GIVEN_UP_SECONDS
    patience = 0 if is_given_up else _patience()
    retrying = tenacity.Retrying(
        retry=tenacity.retry_if_exception_type(StoreUnavailableError),
        wait=tenacity.wait_random_exponential(_FIRST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS),
        stop=tenacity.stop_after_delay(patience),
        before_sleep=_announce,
        reraise=True,
    )
    try:
        result = retrying(attempt_once, action)
    except KeyboardInterrupt:
        if retrying.statistics.get("idle_for"):
            _given_up_at[store] = time.monotonic()
        raise
    except StoreUnavailableError as error:
        if is_given_up:
            raise
        _given_up_at[store] = time.monotonic()
        raise StoreUnavailableError(
            f"{error}, for {patience:g} s. Run again once the store answers"
        ) from error
    _given_up_at.pop(store, None)
    return result


def attempt_once(action: Callable[[], Result]) -> Result:
    """Call `action` with no retries of the requests that it makes."""
    token = _is_inside_attempt.set(True)
    try:
        return action()
    finally:
        _is_inside_attempt.reset(token)


def _patience() -> float:
    """Return for how many seconds a request is retried."""
    text = os.environ.get(PATIENCE_VARIABLE) or str(_DEFAULT_PATIENCE_SECONDS)
    if not text.replace(".", "", 1).isdecimal():
        raise InputError(f"{PATIENCE_VARIABLE} is {text!r}. Give a number of seconds")
    return float(text)


def _announce(state: "RetryCallState") -> None:
    if state.outcome and state.attempt_number > _SILENT_ATTEMPTS:
        log.warning("%s. Trying again in %.1f s", state.outcome.exception(), state.upcoming_sleep)
