"""A line-by-line connection to one instrument, through pyvisa."""

import re
from contextlib import suppress
from typing import TYPE_CHECKING

from harness.drivers.clock import TrafficLog
from harness.errors import BenchError

if TYPE_CHECKING:
    from pyvisa.resources import MessageBasedResource

_TELNET_NEGOTIATION = re.compile(rb"\xff[\xfb-\xfe].", re.DOTALL)
_MOST_BLANK_LINES = 4
_MAX_REPLY_BYTES = 4096


class VisaLink:
    def __init__(
        self, name: str, resource: str, library: str, timeout_s: float, traffic: TrafficLog
    ) -> None:
        self.name = name
        self.resource = resource
        self._library = library
        self._timeout_s = timeout_s
        self._traffic = traffic
        self._session: MessageBasedResource | None = None

    def query(self, command: str) -> str:
        """Send a command and return its reply, connecting first if need be."""
        import pyvisa

        session = self._session or self._open()
        try:
            data = f"{command}\r\n".encode("ascii")
            self._traffic.add(self.name, "sent", data)
            session.write_raw(data)
            for _ in range(_MOST_BLANK_LINES + 1):  # a greeting, or a stray line ending
                raw = session.read_bytes(_MAX_REPLY_BYTES, break_on_termchar=True)
                self._traffic.add(self.name, "received", raw)
                if reply := _TELNET_NEGOTIATION.sub(b"", raw).strip():
                    return reply.decode("ascii", "backslashreplace")
            cause = "only blank lines came back"
        except pyvisa.VisaIOError as error:
            timed_out = error.error_code == pyvisa.constants.StatusCode.error_timeout
            cause = f"no reply within {self._timeout_s:g} s" if timed_out else str(error)
        except Exception as error:  # pyvisa lets socket, serial and termios errors through
            cause = getattr(error, "strerror", None) or str(error)
        raise self.failure(command, cause)

    def failure(self, command: str, cause: str) -> BenchError:
        """Drop the connection: a late reply would answer the next query, and all after it."""
        self.close()
        return BenchError(f"instrument '{self.name}' at {self.resource}: {command}: {cause}")

    def close(self) -> None:
        session, self._session = self._session, None
        if session is not None:
            with suppress(Exception):  # it is being given up, often because it is broken
                session.close()

    def _open(self) -> "MessageBasedResource":
        import pyvisa
        from pyvisa.resources import MessageBasedResource

        timeout_ms = round(self._timeout_s * 1000)
        try:
            # The manager is shared by the whole process, so it is never closed here.
            manager = pyvisa.ResourceManager(self._library)
            session = manager.open_resource(self.resource, open_timeout=timeout_ms)
            if not isinstance(session, MessageBasedResource):
                raise TypeError("this kind of resource takes no text commands")
            session.timeout = timeout_ms
            session.read_termination = "\n"
        except Exception as error:  # pyvisa-py raises a bare Exception when it cannot connect
            raise self.failure("cannot connect", str(error).strip()) from None
        self._session = session
        return session
