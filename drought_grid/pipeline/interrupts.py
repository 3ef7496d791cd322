"""Ctrl-C, held back until it is safe."""

import signal
import threading
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

# Interrupted, xarray keeps its file lock and then waits for it for ever. The others would go on
# writing, swallow the interrupt, or leave half of the new files in place.
UNSAFE = ("xarray.backends", "zarr", "llvmlite", "drought_grid.pipeline.folder")
RETRY_SECONDS = 0.02


def _is_unsafe(frame: FrameType | None) -> bool:
    return any(
        own.f_globals.get("__name__", "").startswith(UNSAFE) or own.f_code.co_name == "__del__"
        for own, _ in traceback.walk_stack(frame)
    )


@contextmanager
def safe_interrupts() -> Iterator[None]:
    usual = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if not usual or threading.current_thread() is not threading.main_thread():
        yield
        return
    retries: list[threading.Timer] = []

    def interrupt(_: int, frame: FrameType | None) -> None:
        while retries:
            retries.pop().cancel()
        if not _is_unsafe(frame):
            raise KeyboardInterrupt
        retries.append(threading.Timer(RETRY_SECONDS, signal.raise_signal, [signal.SIGINT]))
        retries[-1].start()

    signal.signal(signal.SIGINT, interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        if retries:
            retries.pop().cancel()
            raise KeyboardInterrupt
