"""Voting, diversity and persistence: the published check values, and brute force."""

import math
from itertools import combinations, product
from random import Random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from harness import (
    InputError,
    cheapest_vote,
    diversity,
    link_margins,
    persistence,
    trace_diversity,
    vote,
)
from harness.predict.diversity import independent_outage, measured_diversity
from harness.predict.persistence import erlang_gap, erlang_on_time, route_figures
from harness.predict.switching import next_place, simulate
from harness.site.routes import Route, Routes
from tests.support import FIXTURES, assert_within_sampling_error, catalog_site, outside_data

FOUR = [3710, 3730, 3790, 3810, 3870, 3890, 3950, 3970, 4030, 4050, 4110, 4130]
SIX = [5945.2, 5974.8, 6004.5, 6034.2, 6063.8, 6093.5, 6123.1, 6152.8]


@pytest.mark.parametrize(
    ("rule", "scoring", "a", "wrong"),
    [
        ("2/3", "majority", 0.5, [0.3125, 0.131226, 0.0247]),
        ("2/3", "majority", 0.9, [0.0145, 0.000314, 1.5e-7]),
        ("2/4", "any-correct", 0.5, [0.09375, 0.000552, 5e-10]),
        ("2/4", "any-correct", 0.9, [0.00055, 4e-10, 3.5e-28]),
    ],
)
def test_voting_check_values(rule, scoring, a, wrong):
    found = vote(rule, a, (1 - a) / 2, levels=3, scoring=scoring)
    for odds, expected in zip(found.levels, wrong, strict=True):
        assert odds.correct == pytest.approx(1 - expected, abs=1e-6)
        assert odds.false_alarm + odds.missed == pytest.approx(expected, rel=0.12)
    assert found.gain == found.correct / found.levels[0].correct


@pytest.mark.parametrize(
    ("rules", "sensors", "gates", "flat"),
    [
        (["2/3"] * 2, 9, 12, 84),
        (["2/3"] * 3, 27, 39, 4_686_825),
        (["2/4"] * 2, 16, 30, 12_870),
        (["2/4", "3/6"], 24, 56, 2_704_156),
    ],
)
def test_gates_are_counted_from_the_structure(rules, sensors, gates, flat):
    found = vote(rules, 0.9, 0.05)
    assert (found.sensors, found.gates, found.flat_gates) == (sensors, gates, flat)


@given(
    st.lists(st.tuples(st.floats(0, 0.6), st.floats(0, 0.4)), min_size=5, max_size=5),
    st.integers(1, 3),
    st.integers(1, 3),
    st.sampled_from(["majority", "any-correct"]),
)
def test_a_tree_of_unequal_sensors_equals_enumeration(sensors, outer, inner, scoring):
    def module(need, states):
        right, wrong = states.count("correct"), states.count("false_alarm")
        if right + wrong < need:
            return "missed"
        return (
            "false_alarm" if (wrong > right if scoring == "majority" else not right) else "correct"
        )

    totals = dict.fromkeys(("correct", "false_alarm", "missed"), 0.0)
    for states in product(totals, repeat=5):
        chance = math.prod(
            {"correct": a, "false_alarm": b, "missed": 1 - a - b}[s]
            for s, (a, b) in zip(states, sensors, strict=True)
        )
        totals[module(outer, [*states[:2], module(inner, states[2:])])] += chance
    found = vote(f"{outer}/(s,s,{inner}/3)", *zip(*sensors, strict=True), scoring=scoring)
    assert {name: getattr(found, name) for name in totals} == pytest.approx(totals, abs=1e-12)


@given(st.text("0123s/(),- of", max_size=14))
def test_any_rule_is_read_or_refused(rule):
    try:
        found = vote(rule, 0.5, 0.25)
        outcome = math.isclose(found.correct + found.false_alarm + found.missed, 1)
    except InputError as error:
        outcome = "should be M/N" in str(error)
    assert outcome


def test_the_cheapest_vote_meets_the_limits_and_no_flat_one_is_cheaper():
    found = cheapest_vote(0.8, 0.1, max_missed=1e-3, max_false_alarm=2e-3)
    assert found.missed <= 1e-3
    assert found.false_alarm <= 2e-3
    flat = [vote(f"{m}/{n}", 0.8, 0.1) for n in range(1, 13) for m in range(1, n + 1)]
    assert found.gates <= min(v.gates for v in flat if v.missed <= 1e-3 and v.false_alarm <= 2e-3)
    assert cheapest_vote(0.1, 0.8, max_false_alarm=1e-9, max_missed=1e-9) is None


@pytest.mark.parametrize(
    ("mhz", "spare", "g"),
    [
        (FOUR, 2, 1597.00),
        (FOUR, 1, 4682.31),
        (SIX, 2, 7380.28),
        (SIX, 1, 17059.62),
        (SIX[:2], 1, 2 * 5.96**3 / 0.0296),
    ],
)
def test_diversity_check_values(mhz, spare, g):
    found = diversity(mhz, spare)
    assert (found.g, found.warnings) == (pytest.approx(g, abs=0.006), ())
    assert found.improvement == pytest.approx(100 * np.mean(mhz) / 1000 / (25 * g) / 1e-4, rel=1e-5)


def test_both_bands_with_unequal_margins():
    found = diversity(FOUR + SIX, 2, margins_db=[37] * 12 + [40] * 8)
    assert (found.g, found.reference_margin_db) == (
        pytest.approx(3130.5, abs=0.05),
        pytest.approx(38.2664, abs=1e-4),
    )


@pytest.mark.parametrize("best", [(1, 8), (1, 4, 8), (1, 3, 6, 8), (1, 2, 4, 6, 8)])
def test_the_best_and_worst_choice_of_channels(best):
    found = diversity(SIX, 1, choose=len(best))
    assert found.best.channels == tuple(SIX[n - 1] for n in best)
    assert found.worst.channels == tuple(SIX[-len(best) :])
    assert found.best.score == pytest.approx(
        min(diversity(each, 1).g for each in combinations(SIX, len(best)))
    )


def test_switching_early_acts_as_less_margin():
    early, less = diversity(SIX[:2], 1, early_db=3), diversity(SIX[:2], 1, margins_db=[37, 40])
    assert early.outage * early.early_switching_cost == pytest.approx(less.outage)


def test_the_model_says_where_it_does_not_hold_and_where_it_stops():
    assert "outside its range" in diversity([868, 869], 1).warnings[0].message
    assert "too close" in diversity(SIX[:2], 1, margins_db=[25]).warnings[0].message
    with pytest.raises(InputError, match="limit of 22"):
        diversity(range(4000, 4023), 1)


@given(st.integers(0, 99), st.integers(1, 4))
def test_the_series_equals_counting_the_channels_that_are_out(seed, spare):
    random = np.random.default_rng(seed)
    down = random.random((300, 6)) < random.random((300, 1))
    found = measured_diversity(range(6), down, spare, choose=5)
    counted = [
        (down[:, each].sum(axis=1) - spare).clip(0).mean() / (5 - spare)
        for each in combinations(range(6), 5)
    ]
    assert (found.best.score, found.worst.score) == pytest.approx((min(counted), max(counted)))


def test_independent_channels_and_rayleigh_outage_equal_simulation():
    faded = np.random.default_rng(0).exponential(size=(100_000, 3)) < 0.1
    [weakest, _] = link_margins(FIXTURES / "reserve.toml")
    assert_within_sampling_error(int(faded.sum()), faded.size, weakest.rayleigh_outage)
    simulated = measured_diversity(range(3), faded, 1).outage
    assert independent_outage([weakest.rayleigh_outage] * 3, 1) == pytest.approx(
        simulated, rel=0.06
    )


def test_measured_channels_fail_together_more_than_independent_ones_would():
    found = trace_diversity(outside_data("grenoble.k7.gz"), 8)
    assert found.rayleigh_outage < found.outage < found.unprotected_outage


def test_persistence_check_values():
    route = Route(name="r", elements=[{"ready": 0.99, "success": 0.9, "attempts": 2}])
    assert route_figures(route, 20).delivery == pytest.approx(0.9801)
    assert erlang_on_time(5, 2, 4) == pytest.approx(0.900368, abs=1e-6)
    found = persistence(catalog_site("1-2-1"))
    assert (found.bursts[1].simple, found.bursts[1].model) == pytest.approx(
        (0.3652, 0.3248), abs=5e-5
    )
    assert persistence(catalog_site("1-2-2-1+23+45")).recommended_bursts == 2
    assert persistence(catalog_site("chain", criteria={"deadline_s": 2})).recommended_bursts is None


def test_a_route_equals_simulation():
    elements = [
        {"ready": 0.9, "success": 0.5, "attempts": 3, "attempt_s": 1},
        {"ready": 0.95, "success": 0.4, "attempts": 2, "attempt_s": 2},
    ]
    route = Route(
        name="r",
        elements=elements,
        returns=2,
        return_probability=0.7,
        requests=1,
        request_probability=0.6,
    )
    draw, figures = Random(1).random, route_figures(route, 5.5)

    def tries(element):
        return next((n for n in range(element.attempts) if draw() < element.success), None)

    def plain_pass():
        return all(draw() < each.ready and tries(each) is not None for each in route.elements)

    def with_request():
        way, receiver = route.elements
        if not (draw() < way.ready and tries(way) is not None and draw() < receiver.ready):
            return False
        return tries(receiver) is not None or (draw() < 0.6 and plain_pass())

    def delivered():
        return with_request() or (draw() < 0.7 and (with_request() or with_request()))

    def in_reserve():
        retries = [tries(each) if draw() < each.ready else None for each in route.elements]
        return None not in retries and retries[0] + 2 * retries[1] <= 2.5

    assert (figures.reserve_s, figures.most_retries) == (2.5, (2, 1))
    for simulated, value in (
        (plain_pass, figures.one_pass),
        (delivered, figures.delivery),
        (in_reserve, figures.within_reserve),
    ):
        assert_within_sampling_error(sum(simulated() for _ in range(40_000)), 40_000, value)


def test_the_erlang_check_tells_its_own_delays_from_others():
    random, edges = np.random.default_rng(0), np.linspace(0, 10, 101)
    own, other = random.exponential(0.5, (2000, 5)).sum(axis=1), random.uniform(2, 3, 2000)
    gaps = [erlang_gap(5, 2, edges[1:], np.histogram(delays, edges)[0]) for delays in (own, other)]
    assert gaps[0] < 0.036 < gaps[1]


@pytest.mark.parametrize(
    ("good", "unreachable", "overdue", "expected"),
    [
        ({(0, 2), (1, 3)}, (), True, (0, 2)),
        ({(1, 1), (1, 2), (1, 3), (2, 3)}, (), False, (1, 3)),
        ({(1, 1), (1, 2), (1, 3)}, [(1, 3)], False, (1, 2)),
        ({(2, 1)}, (), False, (2, 1)),
        ((), (), False, (0, 2)),
        ((), (), True, "sender"),
    ],
)
def test_the_switching_rule(good, unreachable, overdue, expected):
    assert (
        next_place(
            (0, 2),
            [3, 3, 3],
            lambda at: float(at in good),
            lambda at: at not in unreachable,
            0.9,
            overdue,
        )
        == expected
    )


def test_staying_matches_erlang_and_switching_escapes_a_congested_route():
    alone = Routes(
        deadline_s=4, routes=[{"name": "r", "elements": [{}], "relays": 2, "rate_per_s": 2}]
    )
    assert simulate(alone).staying == pytest.approx(0.900368, abs=0.015)
    found = persistence(FIXTURES / "routes.toml")
    assert found.switching.staying == pytest.approx(erlang_on_time(5, 0.9, 6), abs=0.025)
    assert found.switching.switching > found.switching.staying + 0.1
    assert found.delivery == pytest.approx(
        0.7 * found.routes[0].delivery + 0.3 * found.routes[1].delivery
    )
