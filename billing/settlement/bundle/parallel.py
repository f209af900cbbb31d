"""Run work in a child process, for the command line only: a server has threads and connections, and must not fork."""

import atexit
import os
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import TypeVar

T = TypeVar("T")
_PIPE_BYTES = 2**20  # the most that Linux allows by default: a series passes in a few turns, not hundreds
_HEAP_BYTES = 2**28
_M_TRIM_THRESHOLD, _M_MMAP_MAX = -1, -4  # from glibc's malloc.h


def start_in_parallel(work: Callable[[], T]) -> Callable[[], T]:
    """Begin `work` in a child process, and return the function that waits for its result.

    Where the child cannot start or does not finish, that function does the work itself, and raises what it raises.
    Threads would save nothing: numpy's calls here are too short to be worth passing the interpreter's lock.
    """
    if sys.platform != "linux" or len(os.sched_getaffinity(0)) < 2:
        return work
    import fcntl

    _reuse_memory()
    receiving, sending = os.pipe()
    with suppress(OSError):
        fcntl.fcntl(sending, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)
    try:
        child = os.fork()
    except OSError:
        os.close(receiving)
        os.close(sending)
        return work
    if not child:
        try:
            os.close(receiving)
            with open(sending, "wb") as pipe:
                pickle.dump(work(), pipe, pickle.HIGHEST_PROTOCOL)
        finally:
            os._exit(0)
    os.close(sending)

    def result() -> T:
        try:
            with open(receiving, "rb") as pipe:
                return pickle.load(pipe)
        except (EOFError, pickle.UnpicklingError):
            return work()
        finally:
            atexit.register(_reap, child)  # it takes a while to free its memory, and nothing need wait for that

    return result


def _reap(child: int) -> None:
    with suppress(ChildProcessError):
        os.waitpid(child, 0)


@cache
def _reuse_memory() -> None:
    """Have the C library keep freed memory for the next array, in large pages.

    Left alone it returns each to the system, and mapping pages in again takes a quarter of the time of reading a series.
    """
    import ctypes

    import numpy as np

    with suppress(AttributeError, OSError, MemoryError):  # not every C library has the call
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_MMAP_MAX, 0)
        mallopt(_M_TRIM_THRESHOLD, 4 * _HEAP_BYTES)
        np.empty(_HEAP_BYTES, np.uint8)  # never touched: numpy asks for large pages there, and the heap keeps the mark
