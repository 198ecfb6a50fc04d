"""The reference relay protocol (docs/prediction.md) as a state machine without I/O."""

from firmware_sim.board import (
    Accepted,
    Board,
    Cancellable,
    Channel,
    Idle,
    Kind,
    Message,
    Reception,
    State,
)

RESET_US = 10_000

# A message that is not listed is ignored: an alarm overrides a test, and nothing overrides it.
TRANSITIONS = {
    (State.STANDBY, Kind.ALARM): State.ALARM,
    (State.STANDBY, Kind.TEST): State.TEST,
    (State.TEST, Kind.ALARM): State.ALARM,
}


class ReferenceFirmware:
    """A subclass can override `relay`, `draw_slot` and `holdoff_expired`."""

    def __init__(self, board: Board) -> None:
        self.board = board
        self.state = State.STANDBY
        self._frame_us = board.settings.frame_us
        self._wake_timer: Cancellable | None = None
        self._burst_timer: Cancellable | None = None
        self._bursts_left = self._bursts_sent = 0
        self._last_probe: Message | None = None
        self._start_sampling()

    @property
    def busy(self) -> bool:
        return self._bursts_left > 0

    def originate(self, kind: Kind, token: str) -> bool:
        settings = self.board.settings
        message = Message(kind, self.board.serial, token, hops=0)
        if kind is Kind.PROBE:
            if self.state is not State.STANDBY or self.busy:
                return False
            self._bursts_left, self._bursts_sent = 1, 0
            # Longer than a wake period, so that every neighbour samples it.
            self.transmit(message, settings.tail_us + settings.slot_us)
            return True
        if not self._accept(message, heard=None):
            return False
        self.transmit(message, self._frame_us)
        return True

    def reset(self) -> None:
        self._stop_everything()
        self.state = State.RESET
        self._wake_timer = self.board.timers.after(RESET_US, self._enter_standby)

    def relay(self, message: Message, next_frame_in_us: int) -> None:
        """A new message was decoded."""
        self.contend(message, next_frame_in_us, deferred=False)

    def draw_slot(self) -> int:
        return self.board.random.randrange(self.board.settings.holdoff_slots)

    def holdoff_expired(self, message: Message, rest_of_frame_us: int) -> None:
        if self.board.radio.sample() is Channel.SILENT:
            self.transmit(message, rest_of_frame_us)
        else:
            self.contend(message, rest_of_frame_us, deferred=True)

    def contend(self, message: Message, next_frame_in_us: int, deferred: bool) -> None:
        settings = self.board.settings
        slot = self.draw_slot() + (0 if deferred else settings.holdoff_slots)
        holdoff_us = slot * settings.slot_us
        self._burst_timer = self.board.timers.after(
            next_frame_in_us + holdoff_us,
            lambda: self.holdoff_expired(message, self._frame_us - holdoff_us),
        )

    def transmit(self, message: Message, duration_us: int) -> None:
        def burst_ended() -> None:
            self._bursts_left -= 1
            self._bursts_sent += 1
            if self._bursts_left:
                self.contend(message, next_frame_in_us=0, deferred=False)
            else:
                self.finish()

        self.board.radio.transmit(message, duration_us)
        self._burst_timer = self.board.timers.after(duration_us, burst_ended)

    def finish(self) -> None:
        """Send no more of this message."""
        self._bursts_left = 0
        self.board.report(Idle(self._bursts_sent))

    def _enter_standby(self) -> None:
        self.state = State.STANDBY
        self._start_sampling()

    def _stop_everything(self) -> None:
        for timer in (self._wake_timer, self._burst_timer):
            if timer is not None:
                timer.cancel()
        self.board.radio.switch_off()
        self._bursts_left = 0

    def _accept(self, message: Message, heard: Reception | None) -> bool:
        state = TRANSITIONS.get((self.state, message.kind))
        if state is None:
            return False
        self._stop_everything()
        self.state = state
        self._bursts_left, self._bursts_sent = self.board.settings.bursts, 0
        if state is State.TEST:
            self._start_sampling()  # a real alarm must still get through
        self.board.report(Accepted(message, heard))
        return True

    def _start_sampling(self) -> None:
        board = self.board
        phase_us = 1 + int(board.random.random() * board.settings.wake_period_us)
        self._wake_timer = board.timers.after(phase_us, self._sample)

    def _sample(self) -> None:
        board = self.board
        heard = board.radio.sample()
        if heard is Channel.NOISE:
            board.radio.when_clear(self._start_sampling)
            return
        self._wake_timer = board.timers.after(board.settings.wake_period_us, self._sample)
        if isinstance(heard, Reception):
            self._decode(heard)

    def _decode(self, heard: Reception) -> None:
        kind, origin, token, hops = heard.message
        message = Message(kind, origin, token, hops + 1)
        if kind is Kind.PROBE:
            if message != self._last_probe:  # one probe can span two samples
                self._last_probe = message
                self.board.report(Accepted(message, heard))
        elif self._accept(message, heard):
            self.relay(message, heard.remaining_us)
