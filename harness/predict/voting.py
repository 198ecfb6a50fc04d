"""Sensor voting: m-of-n modules, nested at will (docs/voting.md)."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from itertools import count, product
from typing import Literal, NamedTuple

import numpy as np

from harness.errors import InputError
from harness.site.zones import Vote

Scoring = Literal["majority", "any-correct"]

MAX_INPUTS = 128
MAX_SENSORS = 10_000
_MOST_LEVELS = 12
_RULES = [(need, inputs) for inputs in range(2, 7) for need in range(1, inputs + 1)]


class Odds(NamedTuple):
    correct: float
    false_alarm: float
    missed: float


@dataclass(frozen=True)
class Voting:
    structure: str
    correct: float
    false_alarm: float
    missed: float
    sensors: int
    gates: int
    flat_rule: str  # one vote over all the sensors, at the top level's ratio
    flat_gates: int
    levels: tuple[Odds, ...]  # along the first branch, from the sensors up
    gain: float | None  # of P(correct), over the first level's


def module_odds(need: int, inputs: Sequence[Odds], scoring: Scoring) -> Odds:
    """Each of the three is a sum of its own terms, so that a small one stays accurate."""
    size = len(inputs) + 1
    chance = np.zeros((size, size))  # of so many correct signals, and so many false ones
    chance[0, 0] = 1
    for each in inputs:
        before, chance = chance, chance * each.missed
        chance[1:] += before[:-1] * each.correct
        chance[:, 1:] += before[:, :-1] * each.false_alarm
    correct, false = np.indices(chance.shape)
    signals = correct + false >= need
    wrong = false > correct if scoring == "majority" else correct == 0
    masks = signals & ~wrong, signals & wrong, ~signals
    return Odds(*(min(1.0, float(chance[mask].sum())) for mask in masks))


def tree_odds(vote: Vote | str, sensors: Mapping[str, Odds], scoring: Scoring = "majority") -> Odds:
    if isinstance(vote, str):
        return sensors[vote]
    return module_odds(vote.need, [tree_odds(each, sensors, scoring) for each in vote.of], scoring)


def zone_failure(vote: Vote, silent: Mapping[str, float], stimulus: bool) -> float:
    """From the chance that each detector's signal does not reach the decider."""
    odds = tree_odds(vote, {name: Odds(1 - chance, 0, chance) for name, chance in silent.items()})
    return odds.missed if stimulus else odds.correct


def vote(
    rule: str | Sequence[str],
    correct: float | Sequence[float],
    false_alarm: float | Sequence[float],
    *,
    levels: int = 1,
    scoring: Scoring = "majority",
) -> Voting:
    """`rule` is "2/3", one such for each level from the sensors up, or a tree: "2/(s,s,2/3)"."""
    rules = [rule] if isinstance(rule, str) else list(rule)
    if not 1 <= levels * len(rules) <= _MOST_LEVELS:
        raise InputError(f"a vote has 1 to {_MOST_LEVELS} levels, not {levels * len(rules)}")
    if scoring not in ("majority", "any-correct"):
        raise InputError(f"the scoring is 'majority' or 'any-correct', not {scoring!r}")
    tree = _build([_parse(each) for each in rules * levels], count())
    assert isinstance(tree, Vote)
    sensors = _sensors(list(tree.leaves()), correct, false_alarm)
    branch: list[Vote] = [tree]
    while isinstance(branch[-1].of[0], Vote):
        branch.append(branch[-1].of[0])
    by_level = tuple(tree_odds(each, sensors, scoring) for each in reversed(branch))
    flat_need = -(-len(sensors) * tree.need // len(tree.of))
    return Voting(
        " then ".join(rules * levels),
        *by_level[-1],
        sensors=len(sensors),
        gates=_gates(tree),
        flat_rule=f"{flat_need}/{len(sensors)}",
        flat_gates=math.comb(len(sensors), flat_need),
        levels=by_level,
        gain=by_level[-1].correct / by_level[0].correct if by_level[0].correct else None,
    )


def cheapest_vote(
    correct: float,
    false_alarm: float,
    *,
    max_missed: float = 1.0,
    max_false_alarm: float = 1.0,
    scoring: Scoring = "majority",
) -> Voting | None:
    """By gates, then sensors: of flat votes up to 15, and up to three levels of up to 6 inputs."""
    [sensor] = _sensors(["s"], correct, false_alarm).values()
    flat = [((need, inputs),) for inputs in range(1, 16) for need in range(1, inputs + 1)]
    known: dict[tuple[tuple[int, int], ...], tuple[int, int, Odds]] = {(): (0, 1, sensor)}
    for rules in (*flat, *product(_RULES, repeat=2), *product(_RULES, repeat=3)):
        (gates, sensors, odds), (need, inputs) = known[rules[:-1]], rules[-1]
        odds = module_odds(need, [odds] * inputs, scoring)
        known[rules] = inputs * gates + math.comb(inputs, need), inputs * sensors, odds
    meeting = [
        (gates, sensors, -odds.correct, rules)
        for rules, (gates, sensors, odds) in known.items()
        if rules and odds.missed <= max_missed and odds.false_alarm <= max_false_alarm
    ]
    if not meeting:
        return None
    return vote([f"{m}/{n}" for m, n in min(meeting)[3]], correct, false_alarm, scoring=scoring)


class _Shape(NamedTuple):
    need: int
    inputs: "list[_Shape | None]"  # None for a sensor, or for a module of the level below


def _parse(rule: str) -> _Shape:
    tokens = re.findall(r"[0-9]{1,4}|\S", re.sub("-?of-?", "/", rule.lower()))[::-1]

    def shape(depth: int) -> _Shape:
        need, slash, opening = int(tokens.pop()), tokens.pop(), tokens.pop()
        inputs: list[_Shape | None] = [] if opening == "(" else [None] * int(opening)
        while opening in "(," and depth < _MOST_LEVELS:
            inputs.append(shape(depth + 1) if tokens[-1] != "s" else (tokens.pop(), None)[1])
            if (opening := tokens.pop()) not in ",)":
                raise ValueError
        if slash != "/" or not 1 <= need <= len(inputs) <= MAX_INPUTS:
            raise ValueError
        return _Shape(need, inputs)

    try:
        found = shape(0)
        if tokens:
            raise ValueError
    except (ValueError, IndexError):
        raise InputError(
            f"the rule {rule!r} should be M/N with 1 <= M <= N <= {MAX_INPUTS}, as in 2/3, or a"
            " tree of sensors and rules, as in 2/(s,s,2/3)"
        ) from None
    return found


def _build(levels: list[_Shape], numbers: Iterator[int], shape: _Shape | None = None) -> Vote | str:
    if shape is None:
        if levels:
            return _build(levels[:-1], numbers, levels[-1])
        if (number := next(numbers)) == MAX_SENSORS:
            raise InputError(f"the vote is over the limit of {MAX_SENSORS:,} sensors")
        return f"s{number}"
    inputs = tuple(_build(levels, numbers, each) for each in shape.inputs)
    return Vote.model_construct(need=shape.need, of=inputs)


def _sensors(
    names: list[str], correct: float | Sequence[float], false_alarm: float | Sequence[float]
) -> dict[str, Odds]:
    columns = []
    for what, given in (("correct", correct), ("false-alarm", false_alarm)):
        values = list(given) if isinstance(given, Sequence) else [given]
        if len(values) not in (1, len(names)):
            raise InputError(
                f"give one {what} probability, or one for each of {len(names)} sensors"
            )
        columns.append(values * (len(names) // len(values)))
    sensors = {}
    for name, a, b in zip(names, *columns, strict=True):
        if not (a >= 0 and b >= 0 and a + b <= 1 + 1e-12):
            raise InputError(
                f"a sensor cannot be correct with {a:g} and false with {b:g}: each is at least 0,"
                " and they add up to at most 1"
            )
        sensors[name] = Odds(a, b, max(0.0, float(1 - Decimal(str(a)) - Decimal(str(b)))))
    return sensors


def _gates(vote: Vote | str) -> int:
    if isinstance(vote, str):
        return 0
    return math.comb(len(vote.of), vote.need) + sum(map(_gates, vote.of))
