"""A second protocol for the emulated air: a unit that hears a neighbour relay cancels its own.

Try: alarmrig run catalog:chain --rig emulated --firmware examples/polite_firmware.py:Polite

It saves airtime, and can leave a room silent that only the cancelled relay would have reached.
"""

from collections.abc import Callable

from firmware_sim import Accepted, Board, Channel, Idle, Kind, Message, Reception, State


class Polite:
    """Always listening, with one burst, after a holdoff that needs no common frame."""

    LISTEN_US = 20_000
    BURST_US = 100_000
    HOLDOFF_US = 80_000

    def __init__(self, board: Board) -> None:
        self.board = board
        self.state = State.STANDBY
        self.busy = False
        self._last_probe: Message | None = None
        self._timer = board.timers.after(board.random.randrange(self.LISTEN_US), self._listen)

    def originate(self, kind: Kind, token: str) -> bool:
        if self.state is not State.STANDBY or self.busy:
            return False
        message = Message(kind, self.board.serial, token, hops=0)
        if kind is not Kind.PROBE:
            self._sound(message, None)
        self._send(message)
        return True

    def reset(self) -> None:
        self.board.radio.switch_off()
        self.state, self.busy = State.STANDBY, False
        self._after(self.board.random.randrange(self.LISTEN_US), self._listen)

    def _after(self, delay_us: int, action: Callable[[], None]) -> None:
        self._timer.cancel()
        self._timer = self.board.timers.after(delay_us, action)

    def _listen(self) -> None:
        self._after(self.LISTEN_US, self._listen)
        heard = self.board.radio.sample()
        if not isinstance(heard, Reception):
            return
        message = heard.message._replace(hops=heard.message.hops + 1)
        if message.kind is not Kind.PROBE:
            self._sound(message, heard)
            holdoff_us = self.board.random.randrange(1, self.HOLDOFF_US)
            self._after(heard.remaining_us + holdoff_us, lambda: self._relay(message))
        elif message != self._last_probe:
            self._last_probe = message
            self.board.report(Accepted(message, heard))

    def _sound(self, message: Message, heard: Reception | None) -> None:
        self.state, self.busy = State(message.kind), True
        self.board.report(Accepted(message, heard))

    def _relay(self, message: Message) -> None:
        if self.board.radio.sample() is Channel.SILENT:
            self._send(message)
        else:
            self._finish(bursts=0)

    def _send(self, message: Message) -> None:
        self.busy = True
        self.board.radio.transmit(message, self.BURST_US)
        self._after(self.BURST_US, lambda: self._finish(bursts=1))

    def _finish(self, bursts: int) -> None:
        self.busy = False
        self.board.report(Idle(bursts))
        if self.state is State.STANDBY:  # it was a probe
            self._listen()
