from random import Random

import pytest

from firmware_sim import Accepted, Board, Channel, Idle, Kind, Message, ReferenceFirmware
from firmware_sim.air import Air, Antenna, Radios
from firmware_sim.board import Settings
from firmware_sim.scheduler import Scheduler
from tests.support import assert_within_sampling_error

FRAME_US = 1_150_000


class Chain:
    """Units in a row, on the air directly."""

    def __init__(self, length, loss_db=90, bursts=1):
        self.scheduler = Scheduler()
        self.events = []
        losses = [
            [loss_db if abs(a - b) == 1 else 200 for b in range(length)] for a in range(length)
        ]
        air = Air(self.scheduler, losses.__getitem__, Radios(), Random(1))
        self.units = [
            ReferenceFirmware(
                Board(
                    f"U{port}",
                    Settings(bursts=bursts),
                    self.scheduler,
                    Antenna(air, port),
                    Random(port),
                    lambda event, port=port: self.events.append(
                        (port, self.scheduler.now_us, event)
                    ),
                    restart=None,
                )
            )
            for port in range(length)
        ]

    def run(self, seconds):
        self.scheduler.run_until(self.scheduler.now_us + round(seconds * 1e6))
        return [unit.state for unit in self.units]

    def of_kind(self, kind):
        return [entry for entry in self.events if isinstance(entry[2], kind)]


@pytest.mark.parametrize("kind", [Kind.ALARM, Kind.TEST])
def test_a_message_travels_one_hop_a_frame(kind):
    chain = Chain(4)
    chain.units[0].originate(kind, "t")
    assert chain.run(10) == [kind.value] * 4
    accepted = chain.of_kind(Accepted)
    assert [event.message.hops for _, _, event in accepted] == [0, 1, 2, 3]
    assert [event.heard and event.heard.rssi_dbm for _, _, event in accepted] == [
        None,
        -85,
        -85,
        -85,
    ]
    assert [time_us // FRAME_US for _, time_us, _ in accepted] == [0, 0, 1, 2]
    assert [time_us / FRAME_US for _, time_us, _ in chain.of_kind(Idle)] == [1, 2, 3, 4]


def test_each_unit_sends_its_bursts_and_then_stays_in_alarm():
    chain = Chain(1, bursts=3)
    chain.units[0].originate(Kind.ALARM, "t")
    assert chain.run(60) == ["alarm"]
    assert [time_us for _, time_us, _ in chain.of_kind(Idle)] == [3 * FRAME_US]


def test_an_alarm_overrides_a_test_and_a_test_does_not_override_an_alarm():
    chain = Chain(3)
    chain.units[0].originate(Kind.TEST, "t")
    chain.run(10)
    assert chain.units[2].originate(Kind.ALARM, "a")
    assert chain.run(10) == ["alarm"] * 3
    assert not chain.units[0].originate(Kind.TEST, "t2")


def test_a_probe_is_reported_once_and_not_relayed():
    chain = Chain(3)
    for token in range(50):
        chain.units[0].originate(Kind.PROBE, str(token))
        assert chain.run(2.01) == ["standby"] * 3
    assert [port for port, _, _ in chain.of_kind(Accepted)] == [1] * 50


def test_a_reset_acts_on_one_unit_and_cancels_its_relay():
    chain = Chain(3)
    chain.units[0].originate(Kind.ALARM, "t")
    chain.run(1.2)
    chain.units[1].reset()
    assert chain.run(0) == ["alarm", "reset", "standby"]
    assert chain.run(10) == ["alarm", "standby", "standby"]


def test_a_unit_that_is_reset_too_early_is_set_off_again():
    chain = Chain(2)
    chain.units[0].originate(Kind.ALARM, "t")
    chain.run(0.4)
    chain.units[1].reset()
    assert chain.run(10) == ["alarm", "alarm"]


@pytest.mark.parametrize(("loss_db", "up"), [(110, 0.5), (109.3, 0.731059), (111.4, 0.119203)])
def test_the_sensitivity_edge_is_soft(loss_db, up):
    chain = Chain(2, loss_db)
    for token in range(2000):
        chain.units[0].originate(Kind.PROBE, str(token))
        chain.run(0.5)
    assert_within_sampling_error(len(chain.of_kind(Accepted)), 2000, up)


@pytest.mark.parametrize(("capture_db", "decoded"), [(None, None), (6, "near"), (12, None)])
def test_a_much_stronger_burst_is_captured(capture_db, decoded):
    scheduler = Scheduler()
    air = Air(
        scheduler, lambda port: [0, 0, 80 + 10 * port], Radios(capture_db=capture_db), Random(1)
    )
    for port, name in enumerate(["near", "far"]):
        air.transmit(port, Message(Kind.ALARM, name, "t", 0), 1000)
    scheduler.run_until(500)
    heard = air.sample(2)
    assert (None if heard is Channel.NOISE else heard.message.origin) == decoded
