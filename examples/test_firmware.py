"""A firmware team's own tests. They run on the emulator or, with --rig FILE, on hardware."""

from pathlib import Path

FIXTURES = Path(__file__).parent.parent / "fixtures"


def test_an_alarm_is_relayed_along_a_corridor(alarm_bench):
    alarm_bench.set_links([("kitchen", "hall"), ("hall", "bedroom")])
    alarm = alarm_bench.trigger("kitchen")
    assert alarm.wait_for("bedroom") < 5
    assert alarm.results["bedroom"].hops == 2


def test_an_alarm_does_not_cross_a_gap(alarm_bench):
    alarm_bench.set_links([("kitchen", "hall"), ("barn", "stable")])
    assert alarm_bench.trigger("kitchen").received == {"hall"}


def test_the_bungalow_qualifies_with_its_reserve(alarm_bench):
    findings = alarm_bench.qualify(FIXTURES / "reserve.toml")
    assert findings.model_check == "consistent"
