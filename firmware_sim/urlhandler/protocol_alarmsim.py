"""The pyserial port behind `alarmsim://`. pyserial fixes this module's name and its class's."""

from typing import TYPE_CHECKING

from serial import SerialBase, SerialException

from firmware_sim.urlhandler import plugged_in

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer


class Serial(SerialBase):
    """Never blocks: nothing can arrive until the caller lets virtual time run."""

    _connected = False

    def open(self) -> None:
        if self.port not in plugged_in:
            raise SerialException(f"no emulated unit at {self.port}")
        port, self._scheduler = plugged_in[self.port]
        self._arrived = bytearray()
        self._connection = port.open(self._from_device, self._unplugged)
        self.is_open = self._connected = True

    def close(self) -> None:
        if self.is_open:
            self._connection.close()
        self.is_open = self._connected = False

    @property
    def in_waiting(self) -> int:
        if not self._connected:
            raise SerialException("device disconnected")
        return len(self._arrived)

    def read(self, size: int = 1) -> bytes:
        data = bytes(self._arrived[: min(size, self.in_waiting)])
        del self._arrived[:size]
        return data

    def write(self, data: "ReadableBuffer") -> int:
        if not self._connected:
            raise SerialException("device disconnected")
        sent = bytes(data)
        self._connection.receive(sent)
        return len(sent)

    def _from_device(self, data: bytes) -> None:
        self._arrived += data
        self._scheduler.pause()  # so that the reader sees the time of arrival

    def _unplugged(self) -> None:
        self._connected = False
        self._scheduler.pause()

    def _reconfigure_port(self) -> None:
        """pyserial calls this when a setting changes; an emulated port has no line settings."""
