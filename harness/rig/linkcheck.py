"""Proves by probes that the wanted links are up, and that all other pairs are silent."""

from collections import defaultdict
from collections.abc import Mapping
from statistics import fmean

from harness.errors import BenchError
from harness.evidence import LinkReading
from harness.rig.consoles import Event
from harness.rig.trial import signal_level
from harness.rig.units import Units
from harness.site.model import Protocol

MARGINAL_LINK_PROBES = 100
_MARGINAL_LINK_RISK = 1e-5  # on each side, of failing a link that is as it should be
_PROBE_ATTEMPTS = 3


def check_links_from(
    sender: str,
    units: Units,
    deliveries: Mapping[frozenset[str], float],
    probes: int,
    protocol: Protocol,
) -> list[LinkReading]:
    expected = {
        name: deliveries.get(frozenset((sender, name)), 0.0)
        for name in units.consoles.names
        if name != sender
    }
    if any(0 < delivery < 1 for delivery in expected.values()):
        probes = max(probes, MARGINAL_LINK_PROBES)
    heard: defaultdict[str, list[Event]] = defaultdict(list)
    for _ in range(probes):
        for name, event in _probe(sender, units, protocol).items():
            heard[name].append(event)

    readings = []
    for name, delivery in expected.items():
        levels = [level for level in map(signal_level, heard[name]) if level is not None]
        count = len(heard[name])
        passed = _as_expected(count, probes, delivery)
        level_dbm = fmean(levels) if levels else None
        readings.append(LinkReading(sender, name, delivery, probes, count, level_dbm, passed))
    return readings


def _as_expected(heard: int, probes: int, delivery: float) -> bool:
    if delivery == 0:
        return heard == 0
    if delivery == 1:
        return heard > probes / 2  # real links lose some frames however strong they are
    from scipy.special import bdtr

    at_most, at_least = bdtr(heard, probes, delivery), bdtr(probes - heard, probes, 1 - delivery)
    return bool(min(at_most, at_least) > _MARGINAL_LINK_RISK)


def _probe(sender: str, units: Units, protocol: Protocol) -> dict[str, Event]:
    """Who heard one probe. It counts only if every unit was able to say so."""
    consoles = units.consoles
    for _ in range(_PROBE_ATTEMPTS):
        units.ensure_standby()
        token = units.tokens.issue()
        reply = consoles.send_once(sender, "probe", token)
        until_s = units.clock.now_s() + protocol.frame_s + consoles.reply_timeout_s
        events = []
        while event := consoles.next_event(until_s):
            events.append(event)
            if (event.unit, event.line.kind) == (sender, "idle"):
                break
        # A console answers in order, so after this no report of the probe is still on its way.
        states = consoles.ask(consoles.names, "status")
        events += consoles.pending_events()
        for event in events:
            units.note(event)
        undisturbed = (
            not consoles.take_lost_output()
            and all(event.line.kind not in ("alarm", "test", "boot") for event in events)
            and [state.fields.get("state") for state in states.values()]
            == ["standby"] * len(consoles.names)
        )
        if undisturbed and reply is not None and reply.kind == "ok":
            return {
                event.unit: event
                for event in events
                if event.line.kind == "probe" and event.line.fields.get("token") == token
            }
        units.reset()
    raise BenchError(
        f"{consoles.describe(sender)}: {_PROBE_ATTEMPTS} probes in a row were refused or disturbed"
    )
