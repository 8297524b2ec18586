"""Settings of the Python process that runs a command or a job: garbage collection and Ctrl-C."""

import atexit
import gc
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

# Python's default is 10, and importing the libraries causes about 150 partial collections.
_PARTIAL_COLLECTIONS_PER_FULL_ONE = 300


@cache
def limit_garbage_collection() -> None:
    """Make full garbage collections rare, and skip those that Python runs as it exits.

    A full collection visits every object of the imported libraries, and none of those is garbage.
    Short-lived objects are still collected as often as before.
    """
    gc.set_threshold(*gc.get_threshold()[:2], _PARTIAL_COLLECTIONS_PER_FULL_ONE)
    atexit.register(gc.freeze)


@contextmanager
def interruptible() -> Iterator[None]:
    """Make Ctrl-C leave the block as a ``KeyboardInterrupt``, also from within compiled code.

    When compiled code calls back into Python, as Numba's does, it either drops an interrupt that
    arrives during the call, or wraps it in another error. A dropped interrupt is sent again, and
    a wrapped one is unwrapped.
    """
    usual_hook = sys.unraisablehook

    def send_again(dropped: Any) -> None:
        if isinstance(dropped.exc_value, KeyboardInterrupt):
            # A shell may have told the process to ignore SIGINT. ``scsc run`` treats SIGTERM alike.
            threading.Timer(0.1, signal.raise_signal, [signal.SIGTERM]).start()
        else:
            usual_hook(dropped)

    sys.unraisablehook = send_again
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
