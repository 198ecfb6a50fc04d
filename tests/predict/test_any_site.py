from random import Random
from types import SimpleNamespace

import networkx as nx
import numpy as np
import pytest

from harness import InputError, Site, advise_site, list_catalog, load_site, predict_site
from harness.predict import rates
from harness.predict.flood import FloodSolver
from harness.predict.lossy import LossyFrames
from harness.predict.network import Network
from harness.predict.work import WorkLimit
from tests.support import (
    FIXTURES,
    HOUSE,
    assert_within_sampling_error,
    catalog_site,
    changed,
    pair_of,
    random_layout,
    site_of,
)


def rough_site(seed):
    """With lossy and one-way links, repeats, a repeater and a deadline that bites."""
    random, graph = Random(seed), random_layout(5, seed)
    links = []
    for a, b in graph.edges:
        ends = random.choice([{"between": [a, b]}] * 3 + [{"from": a, "to": b}])
        links.append(ends | random.choice([{}, {"delivery": 0.7}, {"loss_db": 109}]))
    protocol = {"bursts": 1 + seed % 2, "holdoff_slots": 6, "wake_period_ms": 130}
    units = [0, 1, 2, 3, {"name": 4, "role": "repeater"}]
    return site_of(graph, units=units, links=links, protocol=protocol, criteria={"deadline_s": 1.2})


@pytest.mark.parametrize("seed", range(3))
def test_exact_sampled_and_emulated_agree_on_rough_sites(campaign, seed):
    network = Network.of(site := rough_site(seed))
    exact = rates.exactly(network, network.alarms, WorkLimit(1e9), any_miss=True)
    sampled = rates.by_sampling(network, network.alarms, 40_000, 1e9)
    assert (np.abs(exact.failure - sampled.failure) <= 4.5 * sampled.error + 1e-4).all()
    assert np.allclose(exact.miss, sampled.miss, atol=0.012)
    assert np.allclose(exact.any_miss[:4], sampled.any_miss[:4], atol=0.012)
    for pair in campaign(site, rig="emulated:installed", trials=400, origins=["0"]).pairs[:3]:
        expected = round(exact.failure[0, int(pair.receiver)], 12)
        assert_within_sampling_error(pair.failures, pair.trials, expected)


@pytest.mark.parametrize("seed", range(4))
def test_blocks_and_twins_change_no_value(seed):
    """The general solver, on the whole graph, knows neither short cut."""
    graph = random_layout(4, seed)
    graph.add_edges_from([(3, 4), (3, 5), (4, 6), (5, 6), (6, 7)])
    units = [*range(6), {"name": 6, "role": "repeater"}, {"name": 7, "role": "repeater"}]
    site = site_of(graph, units=units, protocol={"holdoff_slots": 4, "wake_period_ms": 60})
    network, work = Network.of(site), WorkLimit(1e9)
    quick = rates.solve(site, any_miss=True)
    neighbours = [sum(1 << other for other in graph[unit]) for unit in range(8)]
    general = FloodSolver(
        8,
        lambda timing: LossyFrames(neighbours, network.deliveries, timing, work),
        site.protocol,
        20,
        work,
    )
    for origin in network.alarms:
        assert quick.failure[origin] == pytest.approx(general.solve(origin).failure, abs=1e-9)
        assert quick.any_miss[origin] == pytest.approx(general.any_miss(origin, 0b111111), abs=1e-9)


def test_the_sampler_matches_the_check_value_with_many_slots():
    network = Network.of(
        catalog_site("1-2-1+23", protocol={"holdoff_slots": 200}, criteria={"deadline_s": 99})
    )
    assert rates.by_sampling(network, [0], 100_000, 1e9).failure[0, 3] == pytest.approx(
        1 / 200, abs=0.001
    )


def test_rayleigh_fading_on_one_link():
    site = site_of(
        "ab", links=[{"between": ["a", "b"], "loss_db": 100}], radio={"fading": "rayleigh"}
    )
    assert predict_site(site).worst.miss_probability == pytest.approx(1 - np.exp(-0.1))


def test_an_uncertain_link_can_help_or_harm():
    helps = predict_site(FIXTURES / "uncertain.toml")
    worst = pair_of(helps, "kitchen", "bedroom")
    assert (worst.failure_probability, worst.best_case) == pytest.approx(
        (0.604288, 0.0625), abs=1e-6
    )
    assert helps.uncertain_links[0].effect < -0.5
    links = [*map(list, ("ab", "bc", "cd")), {"between": ["d", "a"], "uncertain": True}]
    harms = predict_site(site_of("ab cd", links=links))
    assert (harms.verdict, harms.uncertain_links[0].effect) == (
        "reject",
        pytest.approx(0.604288, abs=1e-6),
    )


def test_too_many_uncertain_links_are_searched_and_it_is_said():
    chords = [
        {"between": ends, "uncertain": True} for ends in nx.complement(nx.path_graph(6)).edges
    ]
    prediction = predict_site(site_of(nx.path_graph(6), links=[*nx.path_graph(6).edges, *chords]))
    assert (prediction.every_case_solved, prediction.verdict) == (False, "reject")


@pytest.mark.parametrize(("layout", "hidden"), [("1-2-1", True), ("1-2-1+23", False)])
def test_the_colliding_relays_are_named(layout, hidden):
    prediction = predict_site(catalog_site(layout, criteria={"max_failure_probability": 0.01}))
    [collision] = prediction.explanations[0].collisions
    assert (collision.relays, collision.at, collision.hidden) == (("2", "3"), "4", hidden)


def test_other_causes_and_cut_units_are_named():
    assert "after the deadline" in predict_site(site_of(nx.path_graph(20))).explanations[0].message
    assert "No chain of links" in predict_site(site_of("ab cd")).explanations[0].message
    assert (
        "up in only 80 %"
        in predict_site(changed(FIXTURES / "bursts.toml", protocol={})).explanations[0].message
    )
    house = predict_site(HOUSE)
    assert house.cut_units == ("landing",)
    assert house.origins[0].any_miss_probability == pytest.approx(0.0625)
    assert 2.3 < house.origins[0].last_delivery_s < 4.6


def test_a_teams_own_predictions(tmp_path, monkeypatch):
    (tmp_path / "p.csv").write_text("origin,receiver,failure_probability\nA,b,2 %\nb,a,0.3\n")
    (tmp_path / "s.toml").write_text('units = ["a", "b"]\nlinks = []\npredictions = "p.csv"')
    assert [(p.method, p.failure_probability) for p in predict_site(tmp_path / "s.toml").pairs] == [
        ("supplied", 0.02),
        ("supplied", 0.3),
    ]
    (tmp_path / "p.csv").write_text("origin,receiver,failure_probability\na,b,0\n")
    with pytest.raises(InputError, match="none from 'b' to 'a'"):
        load_site(tmp_path / "s.toml")
    added = SimpleNamespace(name="mine", load=lambda: lambda site: dict.fromkeys(site.pairs, 0.25))
    monkeypatch.setattr(rates, "entry_points", lambda group: [added])
    assert predict_site(site_of("ab", predictor="mine")).worst.failure_probability == 0.25


@pytest.mark.parametrize(
    "name", [entry.name for entry in list_catalog() if entry.verdict == "reject"]
)
@pytest.mark.long
def test_advice_repairs_every_rejected_layout_and_a_campaign_accepts_it(campaign, name):
    remedies = advise_site(f"catalog:{name}").remedies
    assert all(predict_site(each.site).verdict == "accept" for each in remedies)
    assert campaign(remedies[0].site).verdict == "accept"


def test_advice_on_a_floor_plan_moves_units_or_places_a_repeater():
    units = [{"name": name, "at": [x, 0]} for name, x in (("a", 0), ("b", 60))]
    site = Site.model_validate(
        {"units": units, "floor_plan": {"spread_db": 2}, "radio": {"sensitivity_dbm": -63}}
    )
    by_kind = {each.changes[0].kind: each for each in advise_site(site).remedies}
    assert {"move", "repeater"} <= by_kind.keys()
    assert by_kind["repeater"].site.units[2].at == (30, 0)
    assert advise_site(HOUSE).remedies == ()
