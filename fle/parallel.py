"""The `workers` argument."""

import multiprocessing
import os
import pickle
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import contextmanager
from typing import Any

from fle import _system
from fle.checks import whole_number
from fle.objective import Mapper, Vector

_fun: Callable[[Vector], Any]  # in a worker process: the objective, sent once


@contextmanager
def mapper_for(workers: Any, fun: Callable[[Vector], Any]) -> Iterator[Mapper | None]:
    """A map-like callable stays as it is; a number gives that many processes, and -1 all cores."""
    if workers is None or callable(workers):
        yield workers
        return
    count = (os.cpu_count() or 1) if workers == -1 else whole_number("workers", workers, least=1)
    if count == 1:
        yield None
        return
    pools: list[Executor | None] = []

    def mapper(function: Callable[[Vector], Any], points: Any) -> Any:
        # Not sooner: the objective may start its threads at its first call, in this process.
        if not pools:
            pools.append(_pool(count, fun))
        return map(function, points) if pools[0] is None else pools[0].map(_call, points)

    try:
        yield mapper
    finally:
        for pool in filter(None, pools):
            pool.shutdown()


def _pool(count: int, fun: Callable[[Vector], Any]) -> Executor | None:
    """A fork takes any objective, but keeps no other thread, and would wait for one for ever."""
    chosen = multiprocessing.get_start_method(allow_none=True)  # without fixing the choice
    if chosen in (None, "fork") and _system.uses_fork() and _system.has_only_this_thread():
        return ProcessPoolExecutor(count, multiprocessing.get_context("fork"), _receive, (fun,))
    if (pool := _pool_of_new_pythons(count, fun)) is None:
        warnings.warn(
            "evaluating one point at a time: this process cannot be forked safely, and "
            "the objective cannot be pickled. If it is thread-safe, pass "
            "workers=ThreadPoolExecutor(8).map",
            stacklevel=2,
        )
    return pool


def _pool_of_new_pythons(count: int, fun: Callable[[Vector], Any]) -> Executor | None:
    """Unlike multiprocessing's, loky's take lambdas and do not run the caller's script again."""
    import cloudpickle
    import loky

    try:
        content = cloudpickle.dumps(fun)
    except (pickle.PicklingError, AttributeError, TypeError, RuntimeError, NotImplementedError):
        return None
    return loky.ProcessPoolExecutor(count, initializer=_unpickle, initargs=(content,))


def _receive(fun: Callable[[Vector], Any]) -> None:
    global _fun
    _fun = fun


def _unpickle(content: bytes) -> None:
    _receive(pickle.loads(content))


def _call(x: Vector) -> Any:
    return _fun(x)
