"""Further threads of Spark jobs, which fill the cores that the first one leaves idle."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from contextvars import ContextVar, copy_context

_SECONDS_BETWEEN_CANCELLATIONS = 0.2

_of_this_thread: ContextVar["Background | None"] = ContextVar("background", default=None)


class Background:
    """Runs up to `threads` functions at once. Leaving the block cancels what is unfinished."""

    def __init__(self, threads: int = 1) -> None:
        self._threads = ThreadPoolExecutor(threads, "background")
        self._futures: list[Future[None]] = []
        self.is_cancelled = False
        self.running_jobs: list[Callable[[], object]] = []  # each is what cancels one

    def __enter__(self) -> "Background":
        return self

    def __exit__(self, *_: object) -> None:
        self.is_cancelled = True
        for future in self._futures:
            future.cancel()
        # Again and again, since a job may be cancelled just before Spark has got it.
        while wait(self._futures, _SECONDS_BETWEEN_CANCELLATIONS).not_done:
            for cancel_job in list(self.running_jobs):
                with suppress(Exception):  # the error that matters is the one being raised
                    cancel_job()
        self._threads.shutdown()

    def submit(
        self, function: Callable[[], None], after: Sequence[Future[None]] = ()
    ) -> Future[None]:
        """Queue a function, to run `after` some earlier ones.

        It runs under the caller's leases, and not once any function has failed.
        """
        context = copy_context()
        context.run(_of_this_thread.set, self)

        def run_unless_failed() -> None:
            wait(after)
            self.raise_if_failed()
            context.run(function)

        self._futures.append(self._threads.submit(run_unless_failed))
        return self._futures[-1]

    def raise_if_failed(self) -> None:
        """Raise the error of a function that has failed, without waiting for the others."""
        for future in self._futures:
            if future.done():
                future.result()


@contextmanager
def cancellable(cancel_job: Callable[[], object]) -> Iterator[None]:
    """Run a Spark job that Ctrl-C cancels, as does the end of the `Background` that it is in."""
    if background := _of_this_thread.get():
        if background.is_cancelled:
            raise CancelledError
        background.running_jobs.append(cancel_job)
    try:
        yield
    except KeyboardInterrupt:
        cancel_job()
        raise
    finally:
        if background:
            background.running_jobs.remove(cancel_job)
