"""Virtual time, in whole microseconds so that equal slots compare equal."""

import heapq
from collections.abc import Callable
from itertools import count

_MOST_TIMERS_AT_AN_INSTANT = 100_000


class TimeStandsStillError(Exception):
    pass


class Timer:
    __slots__ = ("action",)

    def __init__(self, action: Callable[[], None]) -> None:
        self.action: Callable[[], None] | None = action

    def cancel(self) -> None:
        self.action = None


class Scheduler:
    def __init__(self) -> None:
        self.now_us = 0
        self._queue: list[tuple[int, int, Timer]] = []
        self._order = count()
        self._paused = False

    def after(self, delay_us: int, action: Callable[[], None]) -> Timer:
        timer = Timer(action)
        heapq.heappush(self._queue, (self.now_us + delay_us, next(self._order), timer))
        return timer

    @property
    def next_due_us(self) -> int | None:
        return self._queue[0][0] if self._queue else None

    def pause(self) -> None:
        """Make the `run_until` in progress return at the present instant."""
        self._paused = True

    def run_until(self, end_us: int) -> None:
        self._paused = False
        queue, at_this_instant = self._queue, 0
        while queue and queue[0][0] <= end_us:
            due_us, _, timer = heapq.heappop(queue)
            at_this_instant = at_this_instant + 1 if due_us == self.now_us else 0
            if at_this_instant > _MOST_TIMERS_AT_AN_INSTANT:
                raise TimeStandsStillError("timers without a delay keep time from passing")
            self.now_us = due_us
            if timer.action is not None:
                timer.action()
                if self._paused:
                    return
        self.now_us = max(self.now_us, end_us)
