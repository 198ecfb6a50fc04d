"""Bounds what a prediction may cost."""


class TooLargeError(Exception):
    pass


class WorkLimit:
    """Counts steps, not seconds, so that whether a site is solved does not depend on the host."""

    def __init__(self, steps: float) -> None:
        self.left = steps

    def spend(self, steps: float) -> None:
        self.left -= steps
        if self.left < 0:
            raise TooLargeError
