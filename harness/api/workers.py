"""Spreads work over this machine's cores, or over a Dask cluster."""

from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

from harness.errors import BenchError, InputError

T = TypeVar("T")
R = TypeVar("R")

_CONNECT_TIMEOUT_S = 10


def map_in_order(
    work: Callable[[T], R], items: Sequence[T], jobs: int | None = None, cluster: str | None = None
) -> Iterator[R]:
    if jobs is not None and jobs < 1:
        raise InputError(f"the number of jobs must be at least 1, not {jobs}")
    if cluster:
        yield from _on_a_cluster(work, items, cluster)
    elif jobs == 1 or len(items) < 2:
        yield from map(work, items)
    else:
        from joblib import Parallel, cpu_count, delayed

        workers = Parallel(min(jobs or cpu_count(), len(items)), return_as="generator")
        yield from workers(delayed(work)(item) for item in items)


def _on_a_cluster(work: Callable[[T], R], items: Sequence[T], address: str) -> Iterator[R]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("a cluster needs Dask: pip install distributed") from None
    try:
        client = Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise BenchError(f"the Dask cluster at {address} cannot be reached: {error}") from None
    with client:
        # Wrapped, so that Dask does not take an argument apart in search of its own keys.
        futures = [client.submit(lambda item=item: work(item), pure=False) for item in items]
        while futures:
            yield futures.pop(0).result()
