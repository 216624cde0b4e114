"""Keeps the linear algebra of the models on one thread."""

from contextlib import AbstractContextManager
from functools import cache

from threadpoolctl import ThreadpoolController


def one_thread() -> AbstractContextManager[object]:
    """OpenBLAS shares out even tiny triangular solves, and on a busy machine then waits for long.

    The objective must be called outside of this, so that it keeps its own threads.
    """
    return _controller().limit(limits=1, user_api="blas")


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()
