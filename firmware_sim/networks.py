"""What lies between the units' antennas: a mesh of splitters, a hub, or a building."""

from collections.abc import Sequence

import numpy as np

FIXED_LOSS_DB = 46.0


class Mesh:
    """One attenuator for each pair that is cabled."""

    def __init__(self, ports: int, isolation_db: float = 25.0) -> None:
        self._isolation_db = isolation_db
        self._paths, self._legs = np.zeros((2, ports, ports))
        self._losses_db: list[list[float]] | None = None

    def set_path(self, a: int, b: int, fixed_db: float, attenuation_db: float) -> None:
        for matrix, loss_db in ((self._paths, fixed_db), (self._legs, fixed_db / 2)):
            matrix[a, b] = matrix[b, a] = 10 ** (-(loss_db + attenuation_db) / 20)
        self._losses_db = None

    def losses_db_from(self, port: int) -> Sequence[float]:
        if self._losses_db is None:
            # A signal also reaches C by way of B's splitter. In phase is the worst case.
            sneak = self._legs @ self._legs * 10 ** (-self._isolation_db / 20)
            self._losses_db = (-20 * np.log10(self._paths + sneak + 1e-30)).tolist()
        return self._losses_db[port]


class Hub:
    """One attenuator between each port and a common combiner."""

    def __init__(self, ports: int) -> None:
        self._arms_db = [0.0] * ports

    def set_arm(self, port: int, fixed_db: float, attenuation_db: float) -> None:
        self._arms_db[port] = fixed_db + attenuation_db

    def losses_db_from(self, port: int) -> Sequence[float]:
        return [self._arms_db[port] + arm_db for arm_db in self._arms_db]


class Building:
    def __init__(self, losses_db: Sequence[Sequence[float]]) -> None:
        self._losses_db = losses_db

    def losses_db_from(self, port: int) -> Sequence[float]:
        return self._losses_db[port]
