"""Applies the statistics to a record's series: for a running campaign and a report alike."""

from collections.abc import Mapping

import numpy as np

from harness.evidence import PairPlan
from harness.predict.voting import zone_failure
from harness.record.header import Plan
from harness.record.scan import Series
from harness.site.model import Criteria
from harness.stats.edge import EdgeFit
from harness.stats.rounds import tally_rounds
from harness.stats.tally import Tally


def zone_test(plan: Plan, name: str) -> tuple[Criteria, PairPlan]:
    """A zone as one pair. Without a limit it takes the site's, which only shapes its bounds."""
    zone, stimulus = plan.zone_of(name), plan.conditions[name].kind == "stimulus"
    pairs = [plan.streams[name, detector][0] for detector in zone.detectors]
    silent = {pair.origin: pair.predicted for pair in pairs if pair.predicted is not None}
    predicted = zone_failure(zone.vote, silent, stimulus) if silent else None
    share = sum(pair.reject_share for pair in pairs)
    criteria = plan.site.criteria
    limit = zone.limit(stimulus) or criteria.max_failure_probability
    return (
        criteria.model_copy(update={"max_failure_probability": limit}),
        PairPlan(zone.name, zone.decider, predicted, None, share, name),
    )


def zone_tally(plan: Plan, name: str, letters: Mapping[str, bytes]) -> Tally:
    """From each detector's outcomes. One in lower case is of a void trial."""
    codes = {unit: np.frombuffer(text.upper(), dtype="S1") for unit, text in letters.items()}
    signals = {unit: (each == b"R", each != b"M") for unit, each in codes.items()}
    void = {unit: np.frombuffer(text, dtype="S1") >= b"a" for unit, text in letters.items()}
    return tally_rounds(
        plan.zone_of(name).vote, signals, void, plan.conditions[name].kind == "stimulus"
    )


def zone_letters(series: Series) -> bytes:
    return (series.letters[:, 0] | series.void * np.uint8(0x20)).tobytes()


def edge_counts(series: Series) -> dict[float, tuple[int, int]]:
    """Received and missed, at each loss. A void trial says nothing."""
    valid = ~series.void
    losses_db = np.array(series.levels_db)[valid].round(2)
    missed = series.letters[valid, 0] == ord("M")
    return {
        loss_db: (int((at & ~missed).sum()), int((at & missed).sum()))
        for loss_db in np.unique(losses_db).tolist()
        for at in [losses_db == np.float32(loss_db)]
    }


def edge_fit(range_db: tuple[float, float], series: Series | None) -> EdgeFit:
    fit = EdgeFit(*range_db)
    for loss_db, (received, missed) in edge_counts(series).items() if series else ():
        fit.add(loss_db, received, missed)
    return fit
