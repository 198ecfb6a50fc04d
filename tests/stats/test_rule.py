import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import binom

from harness.evidence import PairCounts, PairPlan
from harness.site.model import Criteria
from harness.stats import fixed, sequential
from harness.stats.agreement import compare
from harness.stats.rule import Rule, reject_shares
from harness.stats.tally import Tally


def rule_for(predicted, fixed_trials=None, share=1.0, pairs=1):
    return Rule(Criteria(), [PairPlan("a", "b", predicted, None, share)] * pairs, fixed_trials)


def verdict(counts, predicted=None, fixed_trials=None):
    return rule_for(predicted, fixed_trials).verdicts(Tally.of([counts]))[0]


def first_passage(predicted, true, wanted, horizon=8000):
    """P(the rule ever says `wanted`), and the mean trials until then, by exact recursion."""
    rule = rule_for(predicted, pairs=horizon)
    trials = np.arange(1.0, horizon + 1)
    # For each number of trials, the fewest failures that are no longer accepted (or are rejected).
    low, high = np.zeros(horizon), trials + 1
    while (low < high).any():
        middle = np.minimum((low + high) // 2, trials)
        says = np.array(rule.verdicts(Tally(trials, middle, 0 * trials, trials))) == wanted
        beyond = ~says if wanted == "accept" else says
        low, high = np.where(beyond, low, middle + 1), np.where(beyond, middle, high)

    going_on, stopped, mean_trials = np.array([1.0]), 0.0, 0.0
    for edge in high.astype(int):
        mean_trials += going_on.sum()
        going_on = np.convolve(going_on, [1 - true, true])
        stops = slice(0, edge) if wanted == "accept" else slice(edge, None)
        stopped += going_on[stops].sum()
        going_on[stops] = 0
    return stopped, mean_trials


@pytest.mark.parametrize("predicted", [None, 0.0, 0.0625, 0.09, 0.6])
def test_a_pair_at_the_limit_is_accepted_at_most_5_times_in_100(predicted):
    accepted, _ = first_passage(predicted, true=0.1, wanted="accept")
    assert 0.02 < accepted <= 0.05


@pytest.mark.parametrize("predicted", [None, 0.121])
def test_a_pair_at_the_limit_is_rejected_at_most_5_times_in_100(predicted):
    rejected, _ = first_passage(predicted, true=0.1, wanted="reject", horizon=4000)
    assert 0.01 < rejected <= 0.05


@pytest.mark.parametrize(
    ("true", "predicted", "most"),
    [(0.0625, 0.0625, 390), (0, 0, 32), (0.0073, 0.0073, 42), (0.0625, 0, 600)],
)
def test_mean_trials_to_accept(true, predicted, most):
    accepted, mean_trials = first_passage(predicted, true, "accept", horizon=6000)
    assert accepted > 0.9999
    assert mean_trials <= most


@pytest.mark.parametrize(
    ("failures", "trials", "bound"), [(0, 29, 0.098145), (25, 400, 0.086201), (0, 2995, 0.001000)]
)
def test_clopper_pearson_check_values(failures, trials, bound):
    found = fixed.upper_bound(np.array([failures]), np.array([trials]), 0.05)
    assert found[0] == pytest.approx(bound, abs=1e-6)


@given(st.integers(1, 3000), st.floats(0, 1))
def test_clopper_pearson_inverts_the_binomial_test(trials, share):
    failures = max(1, round(share * trials))
    lower = fixed.lower_bound(np.array([failures]), np.array([trials]), 0.01)[0]
    assert binom.sf(failures - 1, trials, lower) == pytest.approx(0.01, rel=1e-6)


@given(
    trials=st.integers(0, 100_000),
    rate=st.floats(0, 0.2) | st.floats(0, 1),
    unresolved=st.integers(0, 30),
    predicted=st.none() | st.floats(0, 1),
    share=st.floats(1e-4, 1),
    is_fixed=st.booleans(),
)
def test_bounds_never_contradict_the_verdict(trials, rate, unresolved, predicted, share, is_fixed):
    failures = round(rate * trials)
    rule = rule_for(predicted, trials if is_fixed and trials else None, share)
    tally = Tally.of([PairCounts(trials, failures, unresolved=unresolved)])
    [lower], [upper], [found] = *rule.bounds(tally), rule.verdicts(tally)
    assert 0 <= lower <= (failures / trials if trials else 0) <= upper <= 1
    assert found == ("accept" if upper < 0.1 else "reject" if lower > 0.1 else "inconclusive")
    assert rule.verdict(tally) == found


@given(st.integers(1, 2000), st.floats(0, 1), st.floats(0, 1) | st.just(np.nan))
def test_each_test_is_monotone_in_the_null_so_that_it_can_be_inverted(trials, rate, guess):
    nulls = np.linspace(0.001, 0.999, 200)
    counts = (np.full(200, round(rate * trials)), np.full(200, trials))
    below = sequential.shown_below(*counts, nulls, np.full(200, guess), 0.05)
    above = sequential.shown_above(*counts, nulls, np.full(200, guess), 0.05)
    assert list(below) == sorted(below)
    assert list(above) == sorted(above, reverse=True)


def test_unresolved_counts_against_both_verdicts():
    assert verdict(PairCounts(40), predicted=0) == "accept"
    assert verdict(PairCounts(40, unresolved=3), predicted=0) == "inconclusive"
    assert verdict(PairCounts(10, failures=6)) == "reject"
    assert verdict(PairCounts(10, failures=6, unresolved=50)) == "inconclusive"
    assert verdict(PairCounts(unresolved=500)) == "inconclusive"


@given(st.integers(1, 2000), st.floats(0, 0.15), st.floats(0, 1), st.floats(0, 1))
def test_faults_cannot_raise_false_acceptance_whichever_trials_they_strike(
    trials, rate, of_failures, of_successes
):
    """What is accepted with faults is accepted without them, so the bound above carries over."""
    failures = round(rate * trials)
    hidden, lost = round(of_failures * failures), round(of_successes**8 * (trials - failures))
    struck = PairCounts(trials - hidden - lost, failures - hidden, unresolved=hidden + lost)
    whole = verdict(PairCounts(trials, failures), 0.0625)
    assert verdict(struck, 0.0625) in (whole, "inconclusive")


def test_a_fixed_plan_is_judged_only_when_complete():
    assert verdict(PairCounts(99), fixed_trials=100) == "inconclusive"
    assert verdict(PairCounts(99, failures=99), fixed_trials=100) == "inconclusive"
    assert verdict(PairCounts(100), fixed_trials=100) == "accept"
    assert verdict(PairCounts(28, received_in_void=50), fixed_trials=28) == "inconclusive"


@given(st.lists(st.none() | st.floats(0, 1), min_size=1))
def test_reject_shares_spend_the_risk_exactly_and_leave_no_pair_out(predicted):
    shares = reject_shares(predicted, 0.1)
    assert sum(shares) == pytest.approx(1)
    assert min(shares) > 0


def test_further_trials_would_decide():
    rule = rule_for(0.0625)
    [to_accept], [to_reject] = rule.further_trials(Tally.of([PairCounts(100, failures=6)]))
    assert to_reject == np.inf
    later = 100 + to_accept
    assert verdict(PairCounts(later, failures=0.06 * later), 0.0625) == "accept"
    assert verdict(PairCounts(0.8 * later, failures=0.048 * later), 0.0625) == "inconclusive"


@pytest.mark.parametrize(
    ("failures", "trials", "reference", "expected"),
    [
        (1, 30, 0.0, "consistent"),
        (60, 1000, 0.0625, "consistent"),
        (200, 1000, 0.0625, "worse"),
        (5, 1000, 0.0625, "better"),
        (7000, 100_000, 0.0625, "consistent"),  # within the tolerance
    ],
)
def test_agreement(failures, trials, reference, expected):
    [found] = compare(Tally.of([PairCounts(trials, failures)]), [reference], 0.01)
    assert found.agreement == expected
    assert found.possible_gap > abs(failures / trials - reference)


def test_nothing_is_compared_without_a_reference_or_a_trial():
    assert compare(Tally.of([PairCounts(10), PairCounts()]), [None, 0.1], 0.01) == [None, None]
