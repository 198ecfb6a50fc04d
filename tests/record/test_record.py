import shutil
import sqlite3

import pytest
from hypothesis import given
from hypothesis import strategies as st

from harness import (
    InputError,
    load_rig,
    load_site,
    read_findings,
    read_frame,
    verify_record,
    write_report,
)
from harness.record import chain
from tests.support import HOUSE, ROOT

SAMPLES = ROOT / "tests" / "samples" / "format-1"


def test_a_record_holds_the_whole_campaign(campaign):
    findings = campaign(HOUSE, seed=5, trials=4)
    header = findings.evidence.header
    assert (header.plan.site, header.plan.seed) == (load_site(HOUSE), 5)
    assert len(header.rig["paths"]) == 15

    def frame(table):
        return read_frame(campaign.record, table)

    assert list(frame("devices").kind) == ["unit"] * 6 + ["instrument"]
    assert list(frame("trials").trial) == list(range(1, 25))
    assert str(frame("trials").started_at.dt.tz) == "UTC"
    assert len(frame("outcomes")) == 24 * 5
    assert frame("outcomes").latency_s.between(0, 20).sum() == 120 - sum(
        pair.failures for pair in findings.pairs
    )
    assert frame("link_checks").passed.sum() == 60
    assert sorted(set(frame("paths").attenuation_db)) == [44, 95]
    traffic = frame("traffic")
    assert b":01:CHAN:1:ATT?\r\n" in set(traffic.data)
    assert f"alarm {frame('trials').token[0]}\n".encode() in set(traffic.query("trial == 1").data)


def test_an_unknown_table_is_refused(campaign):
    campaign(HOUSE, trials=1)
    with pytest.raises(InputError, match="did you mean 'trials'"):
        read_frame(campaign.record, "trial")


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        ("PRAGMA user_version = 99", "has record format 99"),
        ("PRAGMA application_id = 0", "is not an alarmrig record"),
        ("DELETE FROM runs", "damaged or altered"),
        ("DROP TABLE trials", "no such table"),
    ],
)
def test_a_foreign_or_damaged_record_is_refused(tmp_path, damage, message):
    record = shutil.copy(SAMPLES / "record.sqlite", tmp_path)
    db = sqlite3.connect(record, isolation_level=None)
    db.execute(damage)
    db.close()
    with pytest.raises(InputError, match=message):
        read_findings(record)


def test_the_samples_of_format_1_open_whole():
    site = load_site(SAMPLES / "site.toml")
    assert (len(site.units), len(site.links), site.criteria.deadline_s) == (4, 4, 10)
    assert len(load_rig(SAMPLES / "rig.toml").paths) == 15
    findings = read_findings(SAMPLES / "record.sqlite")
    assert findings.evidence.header.plan.site == site
    assert (findings.verdict, findings.trials, len(findings.zones)) == ("accept", 100, 4)
    assert verify_record(SAMPLES / "record.sqlite", (SAMPLES / "digest.txt").read_text()).passed
    assert len(read_frame(SAMPLES / "record.sqlite")) == 160


@pytest.mark.parametrize(
    "edit",
    [
        "UPDATE trials SET outcomes = 'MR' WHERE trial = 3",
        "UPDATE trials SET latencies_ms = '1,1' WHERE trial = 3",
        "UPDATE trials SET dropped_reason = 'x' WHERE trial = 3",
        "UPDATE trials SET void_reason = 'x' WHERE trial = 3",
        "UPDATE trials SET details = x'ff00' WHERE trial = 3",
        "DELETE FROM trials WHERE trial = 1",
        "DELETE FROM trials WHERE trial = 50",
        "DELETE FROM trials WHERE trial = 100",
        "UPDATE trials SET trial = -trial WHERE trial IN (3, 4);"
        " UPDATE trials SET trial = 7 + trial WHERE trial < 0",
        "CREATE TEMP TABLE t AS SELECT * FROM trials WHERE trial = 3; UPDATE t SET trial = 101;"
        " INSERT INTO trials SELECT * FROM t",
        "UPDATE campaign SET site = replace(site, '0.5', '0.6')",
        "UPDATE campaign SET emulated = 0",
        "DELETE FROM pairs WHERE rowid = 1",
        "UPDATE link_checks SET heard = 4",
    ],
)
def test_any_edit_is_found_and_is_never_accepted(tmp_path, edit):
    record = shutil.copy(SAMPLES / "record.sqlite", tmp_path)
    db = sqlite3.connect(record, isolation_level=None)
    db.executescript(edit)
    db.close()
    found = verify_record(record)
    assert (found.intact, found.verdict) == (False, "inconclusive")
    with pytest.raises(InputError, match="altered, so its trials are not exported"):
        write_report(read_findings(record), tmp_path / "report.xlsx")


def test_another_intact_record_does_not_match_the_digest(campaign):
    campaign(HOUSE, trials=1)
    found = verify_record(campaign.record, (SAMPLES / "digest.txt").read_text())
    assert (found.intact, found.digest_matches, found.passed) == (True, False, False)


@given(st.tuples(st.integers(), st.text(), st.none() | st.floats()), st.binary())
def test_the_quick_check_of_a_row_gives_the_digest_that_was_written(row, other):
    written = chain.link(b"", row)
    assert chain.relink(b"", row, written) == chain.relink(b"", row, other) == written
