import subprocess
import sys
import time
from datetime import UTC, datetime

import pytest

from firmware_sim.faults import FAULTS, Target
from harness import BenchError, InputError, read_frame, resume_campaign
from harness.campaign import runner
from harness.drivers.lock import locked
from tests.campaign.soak import check_against_the_truth, kill_and_resume, remember_who_sounded
from tests.support import HOUSE, ROOT, catalog_site, codes, on_trigger, pair_of, posix_only, site_of

VOIDING = [
    "port-lost",
    "ports-swap",
    "second-reader",
    "boot-noise",
    "spliced-event",
    "lost-output",
    "meddler",
    "bench",
]
HARMLESS = [
    *(
        "reset-on-open",
        "escape-codes",
        "split-lines",
        "stale-event",
        "modem-manager",
        "usb-latency",
    ),
    *("late-reply", "instrument-closes", "telnet-greeting", "one-connection", "overrun"),
]


@pytest.mark.parametrize("fault", VOIDING + HARMLESS)
def test_a_bench_fault_never_changes_an_outcome(campaign, fault):
    sounded, trials = set(), 600 if fault in ("meddler", "bench") else 200

    def watch(emulator):
        remember_who_sounded(emulator, lambda *heard: sounded.add(heard))

    findings = campaign("catalog:1-2-1+23", watch, faults=[fault], trials=trials, origins=["1"])
    assert findings.complete
    assert check_against_the_truth(campaign.record, sounded) == trials
    assert bool(findings.void_trials) == (fault in VOIDING)
    assert (findings.model_check, findings.evidence.incidents) == ("consistent", [])


def test_every_fault_is_in_the_manual():
    manual = (ROOT / "docs" / "emulator.md").read_text(encoding="utf-8")
    assert [name for name in FAULTS if f"`{name}`" not in manual] == []


def test_faults_that_strike_only_failing_trials_never_bring_acceptance(campaign):
    """A unit that has not heard loses output, so the valid trials alone flatter the site."""
    findings = campaign(
        "catalog:1-2-1", faults=["lost-output-on-miss:4"], max_trials=150, origins=["1"]
    )
    assert findings.void_trials > 100
    pair = pair_of(findings, "1", "4")
    assert (pair.trials, pair.failures, pair.verdict) == (150, 0, "inconclusive")


def test_an_instrument_that_stalls_stops_the_campaign_so_that_it_can_be_resumed(campaign):
    findings = campaign(site_of("ab"), faults=["instrument-stall"], trials=500)
    assert (findings.verdict, findings.complete) == ("inconclusive", False)
    assert "no reply" in findings.evidence.runs[-1].detail


def stopped_after(campaign, trials, site=HOUSE, **options):
    triggers = []
    return campaign(
        site,
        lambda emulator: on_trigger(emulator, triggers.append),
        should_stop=lambda: len(triggers) >= trials,
        **options,
    )


def test_a_stopped_campaign_goes_on_with_new_trials(campaign):
    stopped = stopped_after(campaign, 5, catalog_site("chain"))
    resumed = resume_campaign(campaign.record)
    assert (stopped.complete, resumed.verdict, resumed.trials) == (False, "accept", 180)
    assert "late-check" in codes(resumed)
    assert read_frame(campaign.record, "trials").token.is_unique
    assert resume_campaign(campaign.record).digest == resumed.digest


def test_a_cap_can_be_raised_but_a_fixed_plan_cannot(campaign):
    campaign(site_of("ab"), max_trials=5)
    assert resume_campaign(campaign.record, max_trials=100).verdict == "accept"
    campaign(site_of("ab"), trials=5)
    with pytest.raises(InputError, match="cannot be lengthened"):
        resume_campaign(campaign.record, max_trials=100)


@pytest.mark.parametrize(("what", "value"), [("model", "other"), ("serial", "EMU-999")])
def test_resuming_with_another_unit_is_refused(campaign, what, value):
    swapped = []
    campaign(
        HOUSE, lambda e: swapped and setattr(e.units[1], what, value), should_stop=lambda: True
    )
    before = campaign.record.read_bytes()
    swapped.append(True)
    with pytest.raises(BenchError, match=value):
        resume_campaign(campaign.record)
    assert campaign.record.read_bytes() == before


def test_after_a_failed_link_check_the_trials_that_it_covers_are_void(campaign):
    leaks = [True]

    def spring_a_leak(emulator):
        on_trigger(emulator, lambda _: leaks and emulator.network.set_path(0, 2, 46, 44))

    assert campaign(site_of("ab bc"), spring_a_leak).verdict == "inconclusive"
    leaks.clear()
    findings = resume_campaign(campaign.record)
    assert (findings.verdict, findings.trials, findings.void_trials) == ("accept", 90, 90)


def test_a_failed_check_voids_the_unproven_trials_of_every_condition(campaign):
    leaks = [True]

    def spring_a_leak(emulator):
        on_trigger(emulator, lambda n: leaks and n == 10 and FAULTS["leak"](Target(emulator, 2)))

    assert not campaign(site_of("ab bc", criteria={"reserve_db": 3}), spring_a_leak).complete
    leaks.clear()
    before = len(read_frame(campaign.record, "trials"))
    assert resume_campaign(campaign.record).void_trials == before > 0


def test_what_a_spare_unit_may_have_relayed_is_no_success(campaign):
    def open_its_box(emulator):
        on_trigger(emulator, lambda n: n == 2 and FAULTS["leak"](Target(emulator, 1)))

    findings = campaign(site_of("ab"), open_its_box, rig=f"emulated:{ROOT / 'rigs' / 'hub.toml'}")
    assert findings.void_trials > 0
    assert not any(pair.received_in_void for pair in findings.pairs)


def test_injected_faults_outlast_a_resume(campaign):
    campaign(site_of("ab bc"), faults=["no-relay:b"], max_trials=1)
    assert resume_campaign(campaign.record, "emulated:installed", max_trials=50).verdict == "reject"


@posix_only
@pytest.mark.long
def test_kills_lose_and_repeat_nothing(tmp_path):
    assert kill_and_resume(tmp_path, kills=4, finish=False).trials > 0


def test_a_lock_ends_with_its_process(tmp_path):
    script = (
        "import sys; from harness.drivers.lock import locked\nwith locked(sys.argv[1:]):"
        " input('held\\n')"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script, str(tmp_path)], **pipes) as holder:
        holder.stdout.readline()
        with pytest.raises(BenchError, match="in use"), locked([str(tmp_path)]):
            pass
        holder.kill()
    with locked([str(tmp_path)]):
        assert holder.returncode != 0


def test_a_wall_clock_that_jumps_changes_no_outcome(campaign, monkeypatch):
    steady, wall_clock, jumps = campaign(HOUSE, trials=20), time.time, []

    def jumping():
        jumps.append(3600 * (len(jumps) % 7 - 3))
        return wall_clock() + jumps[-1]

    def stamp():
        return datetime.fromtimestamp(jumping(), UTC).isoformat(timespec="milliseconds")

    monkeypatch.setattr(runner, "utc_now", stamp)
    monkeypatch.setattr(time, "time", lambda: wall_clock() + (jumps[-1] if jumps else 0))
    jumped = campaign(HOUSE, trials=20)
    monkeypatch.undo()
    assert len(jumps) == 120
    assert (jumped.pairs, jumped.void_trials) == (steady.pairs, 0)
