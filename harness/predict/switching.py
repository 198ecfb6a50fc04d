"""The route-switching rule, and a simulation of it against staying on the first route."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from random import Random
from typing import Literal

from harness.predict.persistence import erlang_on_time
from harness.site.routes import Routes

MESSAGES = 4000
_RATE_WORTH_DELAYS = 5  # how many measured delays a route's stated rate counts for
_MOST_DELAYS = 300  # for one message

Place = tuple[int, int]  # a route, and a relay on it; relay 0 is the sender


@dataclass(frozen=True)
class Switching:
    """Shares of simulated messages that came in time."""

    staying: float
    switching: float
    standard_error: float
    messages: int = MESSAGES


def next_place(
    at: Place,
    relays: Sequence[int],
    on_time: Callable[[Place], float],
    reachable: Callable[[Place], bool],
    guarantee: float,
    overdue: bool,
) -> Place | Literal["sender"]:
    """Where a message goes on from. The routes are in order of priority."""
    if on_time(at) >= guarantee:
        return at
    for route in (*range(at[0] + 1, len(relays)), *range(at[0])):
        for relay in (at[1] + 1, at[1], at[1] - 1):
            place = route, relay
            if 1 <= relay <= relays[route] and on_time(place) >= guarantee and reachable(place):
                return place
    return "sender" if overdue else at


def simulate(routes: Routes) -> Switching | None:
    """None unless every route has a rate."""
    if not all(route.rate_per_s for route in routes.routes):
        return None
    random = Random(0)
    staying, switching = (
        sum(_arrives(routes, random, may_switch) for _ in range(MESSAGES)) / MESSAGES
        for may_switch in (False, True)
    )
    variance = (staying * (1 - staying) + switching * (1 - switching)) / MESSAGES
    return Switching(staying, switching, variance**0.5)


def _arrives(table: Routes, random: Random, may_switch: bool) -> bool:
    routes = sorted(table.routes, key=lambda route: -route.priority)
    relays = [route.relays for route in routes]
    delays = [float(_RATE_WORTH_DELAYS)] * len(routes)
    spent_s = [_RATE_WORTH_DELAYS / (route.rate_per_s or 1) for route in routes]
    mean_pass_s = (2 * relays[0] + 1) / (routes[0].rate_per_s or 1)
    now_s = began_s = 0.0

    def wait(route: int, stages: int) -> None:
        nonlocal now_s
        rate_per_s = routes[route].actual_rate_per_s or routes[route].rate_per_s or 1
        took_s = random.gammavariate(stages, 1 / rate_per_s)
        now_s += took_s
        delays[route] += stages
        spent_s[route] += took_s

    def on_time(place: Place) -> float:
        route, relay = place
        shape = 2 * (relays[route] - relay) + 1
        return erlang_on_time(shape, delays[route] / spent_s[route], table.deadline_s - now_s)

    def reachable(place: Place) -> bool:
        return random.random() < routes[place[0]].reachable

    route = relay = 0
    while now_s <= table.deadline_s and sum(delays) < _MOST_DELAYS:
        if may_switch and relay:
            overdue = now_s - began_s > table.patience * mean_pass_s
            place = next_place((route, relay), relays, on_time, reachable, table.guarantee, overdue)
            if place == "sender":
                began_s = now_s
                route, relay = max(((r, 0) for r in range(len(routes))), key=on_time)
            elif place != (route, relay):
                route, relay = place
                wait(route, 1)  # the hop across
        if relay == relays[route]:
            wait(route, 1)
            return now_s <= table.deadline_s
        wait(route, 2)
        relay += 1
    return False
