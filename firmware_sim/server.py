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
from firmware_sim.wire import Connection, Port

HOST = "127.0.0.1"
_LONGEST_WAIT_S = 0.05
_LONGEST_STEP_US = 1_000_000


class Server:
    def __init__(self) -> None:
        # select() times out to the microsecond, which scaled time needs; epoll to the millisecond.
        self._selector = selectors.SelectSelector()
        self._clients: set[socket.socket] = set()
        self._ptys: dict[Path, Callable[[], None]] = {}
        self._opened = ExitStack()

    def close(self) -> None:
        for client in self._clients:
            client.close()
        for close_pty in list(self._ptys.values()):
            close_pty()
        self._opened.close()
        self._selector.close()

    def listen(self, port: Port) -> int:
        """Serve a device on a free loopback port, and return its number."""
        listener = self._opened.enter_context(socket.create_server((HOST, 0)))
        self._watch(listener, lambda: self._accept(listener, port))
        return int(listener.getsockname()[1])

    def serve_on_pty(self, port: Port, link: Path) -> None:
        """A pty's number gets reused, so clients open it through `link`."""
        port.on_plug.append(lambda: self._open_pty(port, link))
        self._open_pty(port, link)

    def _open_pty(self, port: Port, link: Path) -> None:
        if sys.platform == "win32":
            raise OSError("Windows has no ptys")
        import tty

        near, far = os.openpty()  # `far` is held open, or reads fail between two clients

        def close() -> None:
            del self._ptys[link]
            self._selector.unregister(near)
            os.close(near)
            os.close(far)
            link.unlink(missing_ok=True)

        def send(data: bytes) -> None:
            with suppress(BlockingIOError):  # like a UART, drop what nobody reads
                os.write(near, data)

        def hang_up() -> None:
            close()
            if port.device is not None:
                self._open_pty(port, link)

        def on_readable() -> None:
            with suppress(OSError):  # it was unplugged since select() returned
                connection.receive(os.read(near, 4096))

        tty.setraw(far)
        os.set_blocking(near, False)
        if link.is_symlink():  # left by a server that was killed
            link.unlink()
        link.symlink_to(os.ttyname(far))
        self._ptys[link] = close
        self._watch(near, on_readable)
        connection = port.open(send, hang_up)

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
    def in_background(self) -> Iterator[Callable[[], None]]:
        """Answer clients from a thread, without moving time.

        Yields a way to wait until all that clients have sent is dealt with.
        """
        ours, theirs = socket.socketpair()
        self._watch(theirs, lambda: None)

        def serve() -> None:
            while True:
                ready = [key for key, _ in self._selector.select()]
                for key in ready:
                    key.data()
                if [key.fileobj for key in ready] == [theirs]:
                    if not theirs.recv(1):
                        return
                    theirs.sendall(b".")

        def catch_up() -> None:
            ours.sendall(b".")
            ours.recv(1)

        thread = threading.Thread(target=serve, name="emulated instruments", daemon=True)
        thread.start()
        try:
            yield catch_up
        finally:
            ours.close()
            thread.join()
            theirs.close()

    def _watch(self, source: socket.socket | int, on_readable: Callable[[], None]) -> None:
        self._selector.register(source, selectors.EVENT_READ, on_readable)

    def _accept(self, listener: socket.socket, port: Port) -> None:
        client, _ = listener.accept()
        if port.device is None:
            client.close()
            return
        client.setblocking(False)
        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._clients.add(client)

        def send(data: bytes) -> None:
            with suppress(OSError):  # the client has left, or does not read
                client.sendall(data)

        def hang_up() -> None:
            with suppress(OSError):  # from any thread; the serving one then closes it
                client.shutdown(socket.SHUT_RDWR)

        connection = port.open(send, hang_up)
        self._watch(client, lambda: self._read(client, connection))

    def _read(self, client: socket.socket, connection: Connection) -> None:
        try:
            data = client.recv(4096)
        except OSError:
            data = b""
        if data:
            connection.receive(data)
        else:
            connection.close()
            self._selector.unregister(client)
            self._clients.remove(client)
            client.close()
