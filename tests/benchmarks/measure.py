import os
import subprocess
import time

import networkx as nx

from tests.support import COMMAND, site_of


def timed(work, repeats=1):
    """The best time, and the result."""
    best = float("inf")
    for _ in range(repeats):
        began = time.perf_counter()
        result = work()
        best = min(best, time.perf_counter() - began)
    return best, result


def command(*arguments):
    """The seconds and peak megabytes of one whole `alarmrig` process."""
    # A child's peak starts from its parent's, so a small process starts it.
    script = (
        "import resource, subprocess, sys, time; began = time.perf_counter(); code ="
        " subprocess.call(sys.argv[1:], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL);"
        " print(code, time.perf_counter() - began,"
        " resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    line = [COMMAND[0], "-c", script, *COMMAND, *map(os.fspath, map(str, arguments))]
    code, seconds, kilobytes = subprocess.check_output(line, text=True).split()
    assert code in "013", arguments
    return float(seconds), int(kilobytes) / 1000


def house(units):
    """Rooms in two rows; each hears those beside it, and across a corner."""
    graph = nx.Graph((a, b) for a in range(units) for b in range(a) if a // 2 - b // 2 <= 1)
    if units > 20:  # a block of flats, five rooms deep
        graph = nx.Graph(
            (a, b)
            for a in range(units)
            for b in range(a)
            if a // 5 - b // 5 <= 1 and abs(a % 5 - b % 5) <= 1
        )
    return site_of(graph, name=f"House of {units} units")
