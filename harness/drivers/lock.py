"""Keeps two campaigns off one device. The system frees a lock when its process dies."""

import hashlib
import os
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from harness.errors import BenchError


@contextmanager
def locked(addresses: Iterable[str]) -> Iterator[None]:
    with ExitStack() as held:
        for address in dict.fromkeys(addresses):
            path = _lock_file(address)
            try:
                held.enter_context(FileLock(path, timeout=0, mode=0o666))
            except Timeout:
                raise BenchError(f"{address} is in use by another alarmrig process") from None
            except OSError as error:
                raise BenchError(f"{address} cannot be locked: {path}: {error.strerror}") from None
        yield


@contextmanager
def in_turn(name: str) -> Iterator[None]:
    """Wait for the others that use this name."""
    with FileLock(_lock_file(f"turn {name}"), mode=0o666):
        yield


def _lock_file(address: str) -> Path:
    digest = hashlib.sha256(os.fsencode(address)).hexdigest()[:24]
    return Path(tempfile.gettempdir(), f"alarmrig-{digest}.lock")
