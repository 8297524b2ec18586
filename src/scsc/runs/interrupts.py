"""Ctrl-C while compiled code is calling back into Python, as Numba's does."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def interruptible() -> Iterator[None]:
    """Such code drops the ``KeyboardInterrupt``, or wraps it in an error. Here it stays one."""
    usual_hook = sys.unraisablehook

    def dropped(report: Any) -> None:
        if isinstance(report.exc_value, KeyboardInterrupt):
            # ``scsc run`` takes SIGTERM as Ctrl-C, which a shell may have told it to ignore.
            threading.Timer(0.1, signal.raise_signal, [signal.SIGTERM]).start()
        else:
            usual_hook(report)

    sys.unraisablehook = dropped
    try:
        yield
    except Exception as error:
        cause: BaseException | None = error
        while isinstance(cause, Exception):
            cause = cause.__cause__ or cause.__context__
        if isinstance(cause, KeyboardInterrupt):
            raise cause from None
        raise
    finally:
        sys.unraisablehook = usual_hook
