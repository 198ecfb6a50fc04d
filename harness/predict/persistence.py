"""Retries against a deadline: what a route delivers, and how soon (docs/persistence.md)."""

import math
from dataclasses import dataclass

import numpy as np

from harness.arrays import Floats
from harness.predict.cases import solve_cases
from harness.predict.prediction import Prediction
from harness.site.model import Site
from harness.site.routes import Element, Route

_MOST_BURSTS_TRIED = 6
_MOST_EXACT_TIMES = 10_000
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
    meets_criteria: bool  # the reserve and the zones too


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
    if reserve_s < 0:
        return 0.0
    left_s: Floats = np.array([reserve_s])
    chances: np.ndarray = np.ones(1)
    for element in route.elements:
        retries = np.arange(element.attempts)
        works = element.ready * (1 - element.success) ** retries * element.success
        after_s = (left_s[:, None] - retries * element.attempt_s).round(9)
        fits = after_s >= 0
        after_s, weights = after_s[fits], np.outer(chances, works)[fits]
        if len(after_s) <= _MOST_EXACT_TIMES or not reserve_s:
            left_s, places = np.unique(after_s, return_inverse=True)
            chances = np.bincount(places, weights)
        else:  # rounded down, which can only understate the delivery
            step_s = reserve_s / _TIME_STEPS
            chances = np.bincount((after_s / step_s + 1e-9).astype(int), weights)
            left_s = np.arange(len(chances)) * step_s
    return float(chances.sum())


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
    found: list[BurstFigures] = []
    for bursts in range(1, max(_MOST_BURSTS_TRIED, site.protocol.bursts) + 1):
        variant = site.with_bursts(bursts)
        prediction = Prediction(variant, solve_cases(variant, effort), effort)
        worst, meets = prediction.worst.failure_probability, prediction.verdict == "accept"
        simple = (found[0].model if found else worst) ** bursts
        found.append(BurstFigures(bursts, simple, worst, bursts * site.protocol.frame_s, meets))
        if bursts >= max(site.protocol.bursts, 3) and any(each.meets_criteria for each in found):
            break
    return found
