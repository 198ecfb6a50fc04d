"""Exposes emulated devices on loopback TCP and on ptys, from one thread."""

import os
import selectors
import socket
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from firmware_sim.scheduler import Scheduler
from firmware_sim.wire import Device

HOST = "127.0.0.1"
_LONGEST_WAIT_S = 0.05
_LONGEST_STEP_US = 1_000_000


class Server:
    def __init__(self) -> None:
        # select() times out to the microsecond, which scaled time needs; epoll to the millisecond.
        self._selector = selectors.SelectSelector()
        self._clients: set[socket.socket] = set()
        self._opened = ExitStack()

    def close(self) -> None:
        for client in self._clients:
            client.close()
        self._opened.close()
        self._selector.close()

    def listen(self, device: Device) -> int:
        """Serve a device on a free loopback port, and return the port."""
        listener = self._opened.enter_context(socket.create_server((HOST, 0)))
        self._watch(listener, lambda: self._accept(listener, device))
        return int(listener.getsockname()[1])

    def open_pty(self, device: Device, link: Path) -> None:
        """Serve a device on a pty. Its number gets reused, so clients open it through `link`."""
        if sys.platform == "win32":
            raise OSError("Windows has no ptys")
        import tty

        near, far = os.openpty()
        self._opened.callback(os.close, near)
        self._opened.callback(os.close, far)  # held open, or reads fail between two clients
        tty.setraw(far)
        os.set_blocking(near, False)
        if link.is_symlink():  # left by a server that was killed
            link.unlink()
        link.symlink_to(os.ttyname(far))
        self._opened.callback(link.unlink, missing_ok=True)

        def send(data: bytes) -> None:
            with suppress(BlockingIOError):  # like a UART, drop what nobody reads
                os.write(near, data)

        receive = device.connect(send)
        self._watch(near, lambda: receive(os.read(near, 4096)))

    def run_in_scaled_time(
        self, scheduler: Scheduler, speed: float, should_stop: Callable[[], bool]
    ) -> None:
        last_s = time.monotonic()
        while not should_stop():
            wait_s = _LONGEST_WAIT_S
            if (due_us := scheduler.next_due_us) is not None:
                wait_s = min(wait_s, (due_us - scheduler.now_us) / 1e6 / speed)
            ready = self._selector.select(wait_s)
            now_s = time.monotonic()
            # A host that cannot keep up lets time slip, rather than fall ever further behind.
            step_us = min(round((now_s - last_s) * speed * 1e6), _LONGEST_STEP_US)
            last_s = now_s
            scheduler.run_until(scheduler.now_us + step_us)
            for key, _ in ready:
                key.data()

    @contextmanager
    def in_background(self) -> Iterator[None]:
        """Answer clients from a thread, without moving time."""
        stop_signal, stop_seen = socket.socketpair()
        stopped = threading.Event()
        self._watch(stop_seen, stopped.set)

        def serve() -> None:
            while not stopped.is_set():
                for key, _ in self._selector.select():
                    key.data()

        thread = threading.Thread(target=serve, name="emulated instruments", daemon=True)
        thread.start()
        try:
            yield
        finally:
            stop_signal.close()
            thread.join()
            stop_seen.close()

    def _watch(self, source: socket.socket | int, on_readable: Callable[[], None]) -> None:
        self._selector.register(source, selectors.EVENT_READ, on_readable)

    def _accept(self, listener: socket.socket, device: Device) -> None:
        client, _ = listener.accept()
        client.setblocking(False)
        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._clients.add(client)

        def send(data: bytes) -> None:
            with suppress(OSError):  # the client has left, or does not read
                client.sendall(data)

        receive = device.connect(send)

        def on_readable() -> None:
            try:
                data = client.recv(4096)
            except OSError:
                data = b""
            if data:
                receive(data)
            else:
                self._selector.unregister(client)
                self._clients.remove(client)
                client.close()

        self._watch(client, on_readable)
