"""Checks against other people's tools, all on loopback. `make peers` installs and runs them."""

import socket
import subprocess
from contextlib import ExitStack, suppress

import pytest

from tests.support import wait_until


@pytest.fixture
def daemon():
    """Starts a program for the length of the test, and waits for its port if it has one."""
    with ExitStack() as stack:

        def start(command, port=None, **options):
            process = stack.enter_context(subprocess.Popen(list(map(str, command)), **options))
            stack.callback(process.kill)
            wait_until(lambda: port is None or is_listening(port) or process.poll() is not None)
            assert process.poll() is None

        yield start


@pytest.fixture
def free_port():
    def find():
        with socket.create_server(("127.0.0.1", 0)) as server:
            return server.getsockname()[1]

    return find


def is_listening(port):
    with suppress(OSError), socket.create_connection(("127.0.0.1", port), timeout=1):
        return True
    return False
