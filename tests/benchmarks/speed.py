import sqlite3
import subprocess
import sys
from contextlib import closing
from functools import partial
from itertools import count

import numpy as np

import harness
from harness.campaign.plan import plan_campaign
from harness.evidence import End
from harness.record.header import Header, Notes, utc_now
from harness.record.writer import RecordWriter, TrialStart, WholeTrial
from harness.rig.access import choose_rig, open_bench
from tests.benchmarks.measure import command, house, timed
from tests.support import HOUSE, served

EMBEDDED_TEST = """
import time

def test_round_trips(dut):
    began = time.perf_counter()
    for token in range(100):
        dut.write(f"status {token}")
        dut.expect_exact(f"ok token={token} ")
    open("seconds", "w").write(str((time.perf_counter() - began) / 100))
"""


def emulated_trial(folder):
    import openhtf
    from openhtf.output.callbacks.json_factory import OutputToJSON
    from openhtf.util import console_output

    @openhtf.measures(openhtf.Measurement("value").in_range(0, 2))
    def phase(test):
        test.measurements.value = 1

    console_output.CLI_QUIET, numbers = True, count()
    test = openhtf.Test(phase)
    test.add_output_callbacks(OutputToJSON(str(folder / "{dut_id}.json")))
    peer_s, _ = timed(
        lambda: [test.execute(test_start=lambda: str(next(numbers))) for _ in range(300)], 3
    )
    ours_s, _ = timed(
        lambda: harness.run_campaign(
            HOUSE, "emulated", folder / f"{next(numbers)}.sqlite", seed=1, trials=500
        ),
        3,
    )
    ours_ms, peer_ms = ours_s / 3, peer_s / 0.3
    yield f"{ours_ms:.2f} ms; OpenHTF {peer_ms:.2f} ms; {ours_ms / peer_ms:.2f} of it"


def console_round_trip(folder):
    harness.save_site(site := house(12), folder / "site.toml")
    (folder / "test_peer.py").write_text(EMBEDDED_TEST)
    with served(folder / "site.toml", folder / "bench") as rig:
        with open_bench(choose_rig(rig, site), site, "0") as bench:
            bench.connect()
            ours_s, _ = timed(lambda: [bench.units.ping(["0"])["0"].kind for _ in range(1000)], 3)
        options = ["--embedded-services", "serial", "--port", harness.load_rig(rig).units[0].port]
        subprocess.run(
            [sys.executable, "-m", "pytest", *options], cwd=folder, check=True, capture_output=True
        )
    peer_ms = 1000 * float((folder / "seconds").read_text())
    yield f"{ours_s:.3f} ms; pytest-embedded {peer_ms:.1f} ms; {peer_ms / ours_s:.0f} times"


def scaling(folder):
    for units in (6, 12, 50):
        harness.save_site(house(units), site := folder / f"{units}.toml")
        for trials in (600, 6000):
            options = ["--rig", "emulated", "--seed", 1, "--trials", trials // units]
            seconds, megabytes = command(
                "run", site, *options, "--out", folder / f"{units}-{trials}.sqlite"
            )
            yield f"run, {units} units, {trials:,} trials: {seconds:.1f} s, {megabytes:.0f} MB"


def large_report(folder):
    plan, random = plan_campaign(harness.load_site(HOUSE), None, 0), np.random.default_rng(0)
    origins, details = (
        plan.site.alarm_names,
        '{"hops":[1,1,2,3,3],"rssi_dbm":[-85,-85,-85,-85,-85]}',
    )
    for trials in (100_000, 1_000_000):
        with closing(RecordWriter(path := folder / f"{trials}.sqlite")) as record:
            record.write_header(Header(plan, True, "imported", notes=Notes(imported=True)))
            record.add_whole_trials(
                WholeTrial(
                    TrialStart("", origins[n % 6], f"{n:08x}", utc_now(), 5.1 * n),
                    None,
                    ("RRMMM", "120,80,-1,-1,-1", None, details)
                    if missed
                    else ("RRRRR", f"120,80,{1500 + n % 999},2900,3100", None, details),
                )
                for n, missed in enumerate(random.random(trials) < 0.06)
            )
            record.end_run(End.FINISHED)
        with closing(sqlite3.connect(path)) as db:
            peer_s, _ = timed(partial(sum, (1 for _ in db.execute("SELECT * FROM trials"))))
        seconds, megabytes = command("report", path, "-o", folder / "report.pdf")
        yield (
            f"PDF of {trials:,} trials: {seconds:.1f} s, {megabytes:.0f} MB; reading its rows"
            f" alone {peer_s:.1f} s"
        )


def start_up(_):
    ours_s = min(command("--help")[0] for _ in range(5))
    peer_s, _ = timed(lambda: subprocess.run([sys.executable, "-c", "import typer"], check=True), 5)
    yield f"alarmrig --help: {ours_s:.2f} s; Python importing typer {peer_s:.2f} s"
