"""Running a kernel over broadcast batches, on all cores."""

import functools
import itertools
import math
import os
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from dq_kinematics.arrays import Array, batch_shape
from dq_kinematics.jit.kernel import Kernel, formula

CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


# Threads of our own on kernels that release the GIL: unlike Numba's parallel loops, they cost no
# compile time, and they survive a fork and calls from several threads at once.
@functools.cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(CORES, thread_name_prefix="dq_kinematics")


os.register_at_fork(after_in_child=_pool.cache_clear)


@formula
def item(batch: Array, i: int) -> int:
    """The row of `batch` that belongs to item i: a batch of one row serves every item."""
    return i if batch.shape[0] > 1 else 0


def _rows(array: Array, shape: tuple[int, ...]) -> Array:
    width = array.shape[-1]
    if array.size != width and array.shape[:-1] != shape:
        array = np.broadcast_to(array, (*shape, width))
    return np.ascontiguousarray(array).reshape(-1, width)


def run_batch(
    kernel: Kernel, fixed: tuple[Any, ...], width: int, grain: int = 2000, /, **batches: Array
) -> Array:
    """Call `kernel(*fixed, *batches, out)` and return `out`, of shape (..., width).

    The kernel sees each batch as a matrix, with a row per row of `out` or a single row (see
    `item`). `grain` is the least number of items that repays waking a thread.
    """
    shape = batch_shape(**batches)
    count = math.prod(shape)
    out = np.empty((count, width))
    rows = [_rows(array, shape) for array in batches.values()]
    parts = min(CORES, count // grain)
    if parts > 1:

        def run(start: int, stop: int) -> None:
            shares = [each[start:stop] if len(each) > 1 else each for each in rows]
            kernel(*fixed, *shares, out[start:stop])

        first, *others = itertools.pairwise(count * part // parts for part in range(parts + 1))
        jobs = [_pool().submit(run, *span) for span in others]
        run(*first)
        for job in jobs:
            job.result()
    elif count:
        kernel(*fixed, *rows, out)
    return out.reshape(*shape, width)
