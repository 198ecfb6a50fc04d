"""The passive network between the units: splitters, pads and one attenuator for each pair."""

import numpy as np

FIXED_LOSS_DB = 46.0
SPLITTER_ISOLATION_DB = 25.0
POWER_UP_DB = 95.25


class Mesh:
    def __init__(self, ports: int) -> None:
        self._amplitudes = np.full((ports, ports), 10 ** (-POWER_UP_DB / 20))
        np.fill_diagonal(self._amplitudes, 0.0)
        self._losses_db: list[list[float]] | None = None

    def set_attenuation(self, a: int, b: int, attenuation_db: float) -> None:
        self._amplitudes[a, b] = self._amplitudes[b, a] = 10 ** (-attenuation_db / 20)
        self._losses_db = None

    def losses_db_from(self, port: int) -> list[float]:
        if self._losses_db is None:
            # A signal also reaches C by way of B's splitter. In phase is the worst case.
            direct = self._amplitudes
            sneak = direct @ direct * 10 ** (-SPLITTER_ISOLATION_DB / 20)
            self._losses_db = (FIXED_LOSS_DB - 20 * np.log10(direct + sneak)).tolist()
        return self._losses_db[port]
