import shutil
import sqlite3

import pytest

from harness import InputError, load_rig, load_site, read_findings, read_frame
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
        ("DROP TABLE outcomes", "no such table"),
        ("DELETE FROM pairs WHERE rowid = 1", "pairs are not those of its site"),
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
    assert (len(site.units), len(site.links), site.criteria.deadline_s) == (3, 2, 10)
    assert len(load_rig(SAMPLES / "rig.toml").paths) == 15
    findings = read_findings(SAMPLES / "record.sqlite")
    assert findings.evidence.header.plan.site == site
    assert (findings.verdict, findings.trials, len(findings.pairs)) == ("accept", 10, 2)
