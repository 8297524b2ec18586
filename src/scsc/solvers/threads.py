"""Threads for kernels that release the GIL. No result depends on how many there are."""

import sys
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

from threadpoolctl import ThreadpoolController

# A function like the built-in map, which returns a list and may use several threads.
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
    """The loaded BLAS libraries. Finding them is slow, so it is redone only after an import."""
    return ThreadpoolController()


@contextmanager
def thread_map(count: int) -> Iterator[Map]:
    """A ``Map`` over ``count`` threads, the caller's among them."""

    def parallel(function: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
        pending = list(enumerate(items))
        results: list[Any] = [None] * len(pending)
        queue = iter(pending)

        # Each thread is woken once and then takes item after item, since waking one is slow.
        def work() -> None:
            try:
                for index, item in queue:
                    results[index] = function(item)
            finally:
                pending.clear()  # After an error or Ctrl-C the others stop too.

        workers = [pool.submit(work) for _ in range(min(count, len(pending)) - 1)]
        work()
        for worker in workers:
            worker.result()
        return results

    # BLAS threads would compete with ours, and change the order of sums.
    with _libraries(len(sys.modules)).limit(limits=1), ThreadPoolExecutor(count) as pool:
        yield parallel if count > 1 else serial
