from collections import defaultdict
from itertools import product

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from harness import InputError, Site, list_catalog, load_site, predict_site
from tests.support import (
    BURST_CHECK_VALUES,
    CHECK_VALUES,
    HOUSE,
    catalog_site,
    pair_of,
    random_layout,
    site_of,
)


def test_the_catalogue_matches_every_check_value():
    entries = {entry.name: entry for entry in list_catalog()}
    assert entries.keys() == CHECK_VALUES.keys()
    for name, (published, predicted, worst) in CHECK_VALUES.items():
        assert entries[name].published == pytest.approx(published, abs=5e-5), name
        assert entries[name].predicted == pytest.approx(predicted, abs=1e-6), name
        assert entries[name].worst == pytest.approx(worst, abs=5e-5), name


def test_the_verdict_agrees_with_the_published_advice_in_14_of_16_rows():
    rows = [entry for entry in list_catalog() if entry.advice and entry.published]
    agreeing = [row for row in rows if (row.advice == "acceptable") == (row.verdict == "accept")]
    assert (len(agreeing), len(rows)) == (14, 16)


@pytest.mark.parametrize(("name", "bursts"), BURST_CHECK_VALUES)
def test_repeated_bursts(name, bursts):
    site = catalog_site(name, protocol={"bursts": bursts})
    pair = pair_of(predict_site(site), "1", site.unit_names[-1])
    assert pair.miss_probability == pytest.approx(BURST_CHECK_VALUES[name, bursts], abs=1e-6)
    assert pair.published is None


def test_how_many_layouts_of_the_atlas_are_acceptable():
    entries = list_catalog(6)
    verdicts = [[entry.verdict for entry in entries if entry.units == units] for units in (4, 5, 6)]
    assert [(len(each), each.count("accept")) for each in verdicts] == [(6, 5), (21, 17), (112, 73)]
    last = predict_site(f"catalog:{entries[-9].name}")
    assert last.worst.failure_probability == entries[-9].worst


def brute_force_failures(graph, origin, slots, wake, bursts, deadline):
    """The rules of the protocol, word for word, over every draw. Times are in slots."""
    frame = 2 * slots + -(-wake // 1)
    on_time = defaultdict(float)
    states = {(frozenset(), frozenset({(origin, bursts, False)})): 1.0}
    start = 0
    while states:
        following = defaultdict(float)
        for (done, contenders), probability in states.items():
            informed = done | {unit for unit, _, _ in contenders}
            windows = [
                range(slots) if deferred else range(slots, 2 * slots)
                for _, _, deferred in contenders
            ]
            draws = list(product(*windows)) if start else [(0,)]
            for draw in draws:
                starts, still = {}, set()
                for slot, (unit, owed, _) in sorted(zip(draw, contenders, strict=True)):
                    if any(starts.get(other, slot) < slot for other in graph[unit]):
                        still.add((unit, owed, True))
                    else:
                        starts[unit] = slot
                        still |= {(unit, owed - 1, False)} if owed > 1 else set()
                decodes = {}
                for unit in set(graph) - informed:
                    if heard := sorted(starts[other] for other in graph[unit] if other in starts):
                        alone = min([wake] + [second - heard[0] for second in heard[1:2]])
                        decodes[unit] = alone / wake
                        in_time = max(0, min(alone, deadline - start - heard[0])) / wake
                        on_time[unit] += probability / len(draws) * in_time
                for got in product((False, True), repeat=len(decodes)):
                    chance, joining = probability / len(draws), set()
                    for (unit, decode), did in zip(decodes.items(), got, strict=True):
                        chance *= decode if did else 1 - decode
                        joining |= {(unit, bursts, False)} if did else set()
                    if chance and (still or joining):
                        following[frozenset(informed), frozenset(still | joining)] += chance
        states, start = following, start + frame
    return {unit: 1 - on_time[unit] for unit in graph if unit != origin}


@settings(max_examples=60)
@given(
    units=st.integers(3, 7),
    seed=st.integers(0, 999),
    slots=st.integers(1, 3),
    wake=st.sampled_from([0.6, 1.0, 2.5, 4.2]),
    bursts=st.integers(1, 2),
    deadline=st.floats(0.3, 60),
)
def test_the_solver_equals_brute_force(units, seed, slots, wake, bursts, deadline):
    graph = random_layout(units if bursts == 1 else min(units, 6), seed)
    protocol = {"slot_ms": 1000, "holdoff_slots": slots, "wake_period_ms": wake * 1000}
    site = site_of(graph, protocol=protocol | {"bursts": bursts}, criteria={"deadline_s": deadline})
    prediction = predict_site(site)
    for unit, failure in brute_force_failures(graph, 0, slots, wake, bursts, deadline).items():
        found = pair_of(prediction, "0", str(unit)).failure_probability
        assert found == pytest.approx(failure, abs=1e-9)


def test_six_relays_hidden_from_each_other():
    # The gap between the two earliest of six uniform slots is at least d with this probability.
    def at_least(d):
        return sum(6 / 16 * (max(0, 16 - first - d) / 16) ** 5 for first in range(16))

    decode = sum((at_least(d) - at_least(d + 1)) * min(1, d / 13.368) for d in range(1, 16))
    prediction = predict_site(site_of(nx.complete_bipartite_graph(2, 6)))
    assert pair_of(prediction, "0", "1").miss_probability == pytest.approx(1 - decode)


def test_a_long_chain_never_misses_but_is_always_late():
    far_end = pair_of(predict_site(site_of(nx.path_graph(20))), "0", "19")
    assert (far_end.miss_probability, far_end.failure_probability) == (0, pytest.approx(1))


def test_a_unit_out_of_everyones_range_always_misses():
    site = Site.model_validate({"units": ["a", "b", "c"], "links": [["a", "b"]]})
    prediction = predict_site(site)
    assert pair_of(prediction, "a", "c").miss_probability == 1
    assert pair_of(prediction, "c", "a").miss_probability == 1
    assert prediction.verdict == "reject"


def test_published_values_carry_over_chains_of_blocks():
    house = predict_site(load_site(HOUSE))
    assert pair_of(house, "nursery", "kitchen").published == pytest.approx(0.0622)
    assert pair_of(house, "landing", "nursery").published == 0
    assert pair_of(house, "kitchen", "hall").published is None
    two_blocks = pair_of(predict_site(site_of("ab ac bd cd de df ef eg fg")), "a", "g")
    assert two_blocks.published == pytest.approx(1 - (1 - 0.6043) * (1 - 0.0622))
    assert two_blocks.miss_probability == pytest.approx(1 - (1 - 0.604288) * 15 / 16, abs=1e-6)


def test_one_graph_entered_from_opposite_ends_has_two_published_values():
    prediction = predict_site(catalog_site("1-2-2-1+23"))
    assert pair_of(prediction, "1", "6").published == pytest.approx(0.6290, abs=5e-5)
    assert pair_of(prediction, "6", "1").published == pytest.approx(0.4049, abs=5e-5)


def test_a_repeater_relays_but_is_in_no_pair():
    site = site_of("ar rb", units=["a", {"name": "r", "role": "repeater"}, "b"])
    pairs = [(p.origin, p.receiver, p.miss_probability) for p in predict_site(site).pairs]
    assert pairs == [("a", "b", 0), ("b", "a", 0)]


def test_a_site_beyond_the_exact_solver_is_sampled_and_never_shows_a_bare_zero():
    graph = nx.complete_graph(24)
    graph.remove_edge(0, 1)
    prediction = predict_site(site_of(graph, protocol={"bursts": 2}))
    unseen, direct = pair_of(prediction, "0", "1"), pair_of(prediction, "0", "2")
    assert unseen.method == "sampled"
    assert 0 < unseen.failure_probability < 0.001
    assert 0 < unseen.standard_error < 0.001
    assert (direct.method, direct.failure_probability, direct.standard_error) == ("exact", 0, None)


def test_sampling_that_would_run_too_long_is_refused(monkeypatch):
    monkeypatch.setattr("harness.predict.rates._SAMPLING_STEPS", 1000)
    with pytest.raises(InputError, match="work limit"):
        predict_site(site_of(nx.complete_bipartite_graph(2, 40)))
