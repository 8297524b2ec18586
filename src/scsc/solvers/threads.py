"""Threads for kernels that release the GIL. No result depends on how many there are."""

import sys
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

from threadpoolctl import ThreadpoolController

# Like the built-in map, but it has finished when it returns.
Map = Callable[[Callable[[Any], Any], Iterable[Any]], list[Any]]


def serial(function: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
    """The ``Map`` of one thread."""
    return [function(item) for item in items]


def cores() -> int:
    """The cores that this process may use, within its affinity and its container's quota."""
    from joblib import cpu_count

    return int(cpu_count())


@lru_cache(maxsize=1)
def _libraries(n_modules: int) -> ThreadpoolController:
    """The search is slow, but an import can bring another BLAS, so it is repeated after one."""
    return ThreadpoolController()


@contextmanager
def thread_map(count: int) -> Iterator[Map]:
    """A ``Map`` over ``count`` threads, the caller's among them."""

    def parallel(function: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
        pending = list(enumerate(items))
        results: list[Any] = [None] * len(pending)
        queue = iter(pending)

        # Each thread is started once and takes items in turn: a start costs as much as a kernel.
        def work() -> None:
            try:
                for index, item in queue:
                    results[index] = function(item)
            finally:
                pending.clear()  # After an error or Ctrl-C the others stop too.

        helpers = [pool.submit(work) for _ in range(min(count, len(pending)) - 1)]
        work()
        for helper in helpers:
            helper.result()
        return results

    # BLAS threads would compete with ours, and change the order of sums.
    with _libraries(len(sys.modules)).limit(limits=1), ThreadPoolExecutor(count) as pool:
        yield parallel
