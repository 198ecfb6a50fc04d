"""Finds the twin of a driver, and puts a web server in front of one."""

from collections.abc import Callable
from importlib.metadata import entry_points
from urllib.parse import unquote

from firmware_sim.instruments import attenuators, minicircuits, switches
from firmware_sim.instruments.base import Hardware, TextInstrument
from firmware_sim.wire import Device, Sink

ENTRY_POINTS = "alarmrig.emulated_instruments"
_TWINS: dict[str, Callable[[Hardware], Device]] = {
    "minicircuits": minicircuits.MultiChannel,
    "minicircuits-single": minicircuits.SingleChannel,
    "minicircuits-mesh": minicircuits.MeshController,
    "weinschel-8310": attenuators.Weinschel8310,
    "weinschel-8320": attenuators.Weinschel8320,
    "keysight-j7211": attenuators.KeysightJ7211,
    "jfw": attenuators.Jfw,
    "adaura": attenuators.Adaura,
    "scpi": attenuators.GenericScpi,
    "scpi-supply": attenuators.GenericScpi,
    "rigol-dp800": switches.RigolDp800,
    "keysight-e36300": switches.KeysightE36300,
    "numato": switches.Numato,
    "lcus": switches.Lcus,
}


def find_twin(driver: str) -> Callable[[Hardware], Device] | None:
    if driver in _TWINS:
        return _TWINS[driver]
    added = [entry for entry in entry_points(group=ENTRY_POINTS) if entry.name.lower() == driver]
    return added[0].load() if added else None


class OverHttp:
    """`GET /<command>`. The raw target is read, since a query ends in a question mark."""

    def __init__(self, instrument: TextInstrument) -> None:
        self._instrument = instrument

    def connect(self, send: Sink) -> Sink:
        request = bytearray()

        def receive(data: bytes) -> None:
            request.extend(data[:4096])
            if b"\r\n\r\n" in request:
                target = request.partition(b" /")[2].partition(b" ")[0].decode("latin-1")
                request.clear()
                body = (self._instrument.answer(unquote(target)) or "").encode()
                send(b"HTTP/1.0 200 OK\r\nContent-Length: %d\r\n\r\n%b" % (len(body), body))

        return receive
