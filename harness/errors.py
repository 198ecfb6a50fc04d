"""Everything that alarmrig raises on purpose. Each message is complete, and meant for the user."""

from collections.abc import Iterator
from contextlib import contextmanager


class AlarmrigError(Exception):
    pass


class InputError(AlarmrigError):
    """A bad argument or input file. Nothing was touched."""


class BenchError(AlarmrigError):
    """A port, unit or instrument did not do what it was asked."""


class StorageError(AlarmrigError):
    """A record or report could not be written."""


@contextmanager
def located_in(place: str) -> Iterator[None]:
    """Name the file in an InputError from code that never saw the file."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
