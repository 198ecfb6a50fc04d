"""The reference firmware with the bugs that a qualification should catch."""

from dataclasses import replace
from random import Random

from firmware_sim.board import Board, Message
from firmware_sim.firmware import ReferenceFirmware


class SameSeed(ReferenceFirmware):
    """Seeds its holdoffs with a constant at every reset, so all units draw the same."""

    def __init__(self, board: Board) -> None:
        self._holdoffs = Random(1)
        super().__init__(board)

    def reset(self) -> None:
        self._holdoffs = Random(1)
        super().reset()

    def draw_slot(self) -> int:
        return self._holdoffs.randrange(self.board.settings.holdoff_slots)


class FewSlots(ReferenceFirmware):
    """Uses only two bits of its holdoff."""

    def draw_slot(self) -> int:
        return super().draw_slot() % 4


class NoCarrierSense(ReferenceFirmware):
    """Transmits without listening first."""

    def holdoff_expired(self, message: Message, rest_of_frame_us: int) -> None:
        self.transmit(message, rest_of_frame_us)


class NoRelay(ReferenceFirmware):
    """Sounds, but does not pass the message on."""

    def relay(self, message: Message, next_frame_in_us: int) -> None:
        self.finish()


class Slow(ReferenceFirmware):
    """Waits 18 frames before it relays."""

    def relay(self, message: Message, next_frame_in_us: int) -> None:
        super().relay(message, next_frame_in_us + 18 * self.board.settings.frame_us)


class BrownOut(ReferenceFirmware):
    """Restarts in one relay of three, as the transmitter loads its battery."""

    def holdoff_expired(self, message: Message, rest_of_frame_us: int) -> None:
        if self.board.random.randrange(3):
            super().holdoff_expired(message, rest_of_frame_us)
        else:
            self.board.restart()


class NoRepeats(ReferenceFirmware):
    """Sends one burst, whatever it is set to."""

    def __init__(self, board: Board) -> None:
        super().__init__(replace(board, settings=replace(board.settings, bursts=1)))


DEFECTS: dict[str, type[ReferenceFirmware]] = {
    "same-seed": SameSeed,
    "few-slots": FewSlots,
    "no-carrier-sense": NoCarrierSense,
    "no-relay": NoRelay,
    "slow": Slow,
    "reboot": BrownOut,
    "no-repeats": NoRepeats,
}
