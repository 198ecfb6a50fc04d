"""Lets pyserial open an emulated unit in this process, by an `alarmsim://` URL."""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count

import serial

from firmware_sim.bench import EmulatedBench
from firmware_sim.scheduler import Scheduler
from firmware_sim.wire import Port

# pyserial builds a port from its URL alone, so the URL has to be looked up somewhere.
plugged_in: dict[str, tuple[Port, Scheduler]] = {}
_bench_numbers = count(1)


@contextmanager
def plug_in(bench: EmulatedBench) -> Iterator[list[str]]:
    """Give each unit's port a URL, for as long as the context lasts."""
    if __name__ not in serial.protocol_handler_packages:
        serial.protocol_handler_packages.append(__name__)
    number = next(_bench_numbers)
    ports = {
        f"alarmsim://{number}/{place}": (port, bench.scheduler)
        for place, port in enumerate(bench.unit_ports, start=1)
    }
    plugged_in.update(ports)
    try:
        yield list(ports)
    finally:
        for url in ports:
            del plugged_in[url]
