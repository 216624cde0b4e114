"""The `workers` argument."""

import multiprocessing
import os
import pickle
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from typing import Any

from fle.checks import whole_number
from fle.objective import Mapper, Vector

_fun: Callable[[Vector], Any]  # in a worker process: the objective, sent once


@contextmanager
def mapper_for(workers: Any, fun: Callable[[Vector], Any]) -> Iterator[Mapper | None]:
    """A map-like callable stays as it is; a number gives that many processes, and -1 all cores."""
    if workers is None or callable(workers):
        yield workers
        return
    count = os.cpu_count() if workers == -1 else whole_number("workers", workers, least=1)
    if count == 1:
        yield None
        return
    context = multiprocessing.get_context(
        multiprocessing.get_start_method(allow_none=True)  # without fixing the caller's choice
        or multiprocessing.get_all_start_methods()[0]
    )
    if context.get_start_method() != "fork":
        try:
            pickle.dumps(fun)
        except (pickle.PicklingError, AttributeError, TypeError) as error:
            raise ValueError(
                f"worker processes need an objective that can be pickled ({error}); define it at "
                "module level, or pass workers=ThreadPoolExecutor(8).map"
            ) from None
    pool = ProcessPoolExecutor(count, context, _receive, (fun,))
    try:
        yield lambda _, points: pool.map(_call, points)
    finally:
        pool.shutdown(cancel_futures=True)


def _receive(fun: Callable[[Vector], Any]) -> None:
    global _fun
    _fun = fun


def _call(x: Vector) -> Any:
    return _fun(x)
