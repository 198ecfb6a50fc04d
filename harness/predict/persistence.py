"""Retries against a deadline: what a route delivers, and how soon (docs/persistence.md)."""

import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from harness.arrays import Floats
from harness.predict.cases import solve_cases
from harness.site.model import Site
from harness.site.routes import Element, Route

_MOST_BURSTS_TRIED = 6
_TIME_STEPS = 2000


@dataclass(frozen=True)
class RouteFigures:
    name: str
    priority: float
    one_pass: float
    delivery: float  # with returns and the receiver's requests
    reserve_s: float
    most_retries: tuple[int | None, ...]  # of each element, if it had the whole reserve
    within_reserve: float  # one pass, with only the retries that fit
    on_time: float | None  # the Erlang forecast from the sender


@dataclass(frozen=True)
class BurstFigures:
    bursts: int
    simple: float  # as if the bursts were independent attempts
    model: float  # the worst pair, missed or late
    airtime_s: float  # of each unit, for one alarm
    meets_criteria: bool


def element_works(element: Element) -> float:
    return element.ready * (1 - (1 - element.success) ** element.attempts)


def route_figures(route: Route, deadline_s: float) -> RouteFigures:
    *way, receiver = route.elements
    up_to_receiver = math.prod(map(element_works, way))
    one_pass = up_to_receiver * element_works(receiver)
    missed = (1 - receiver.success) ** receiver.attempts
    asked_again = route.request_probability * (1 - (1 - one_pass) ** route.requests)
    passing = up_to_receiver * receiver.ready * (1 - missed + missed * asked_again)
    returned = route.return_probability * (1 - (1 - passing) ** route.returns)
    reserve_s = deadline_s - sum(element.attempt_s for element in route.elements)
    return RouteFigures(
        route.name,
        route.priority,
        one_pass,
        passing + (1 - passing) * returned,
        reserve_s,
        tuple(_retries(reserve_s, each) if each.attempt_s else None for each in route.elements),
        _within_reserve(route, reserve_s),
        route.rate_per_s and erlang_on_time(2 * route.relays + 1, route.rate_per_s, deadline_s),
    )


def _retries(left_s: float, element: Element) -> int:
    return max(0, math.floor(left_s / element.attempt_s + 1e-9))


def _within_reserve(route: Route, reserve_s: float) -> float:
    left = {reserve_s: 1.0} if reserve_s >= 0 else {}
    for element in route.elements:
        following: defaultdict[float, float] = defaultdict(float)
        for left_s, chance in left.items():
            fitting = _retries(left_s, element) if element.attempt_s else element.attempts
            for retries in range(min(element.attempts, fitting + 1)):
                works = element.ready * (1 - element.success) ** retries * element.success
                following[round(left_s - retries * element.attempt_s, 9)] += chance * works
        left = following
        if len(left) > _TIME_STEPS:  # rounded down, which can only understate the delivery
            step_s, left = reserve_s / _TIME_STEPS, defaultdict(float)
            for left_s, chance in following.items():
                left[left_s // step_s * step_s] += chance
    return sum(left.values())


def erlang_on_time(shape: int, rate_per_s: float, left_s: float) -> float:
    from scipy.special import gammainc

    return float(gammainc(shape, rate_per_s * max(left_s, 0)))


def erlang_gap(shape: int, rate_per_s: float, edges_s: Floats, counts: Floats) -> float:
    """The largest difference between the Erlang distribution function and binned delays."""
    from scipy.special import gammainc

    return float(
        np.abs(gammainc(shape, rate_per_s * edges_s) - counts.cumsum() / counts.sum()).max()
    )


def burst_figures(site: Site, effort: float = 0.2) -> list[BurstFigures]:
    """From one burst up to the site's own number, and on until the criteria are met."""
    alarms = site.alarm_places
    found: list[BurstFigures] = []
    for bursts in range(1, max(_MOST_BURSTS_TRIED, site.protocol.bursts) + 1):
        failures = solve_cases(site.with_bursts(bursts), effort).failures.max(axis=0)
        worst = float(failures[np.ix_(alarms, alarms)].max())
        meets = worst < site.criteria.max_failure_probability
        simple = (found[0].model if found else worst) ** bursts
        found.append(BurstFigures(bursts, simple, worst, bursts * site.protocol.frame_s, meets))
        if bursts >= max(site.protocol.bursts, 3) and any(each.meets_criteria for each in found):
            break
    return found
