"""Each published layout, with the analysis's figure beside the reference protocol's."""

from dataclasses import dataclass

from harness.predict.prediction import predict_site
from harness.predict.published import FIGURES
from harness.site.catalog import LAYOUTS, Advice, Layout


@dataclass(frozen=True)
class CatalogEntry:
    name: str
    units: int
    links: tuple[tuple[int, int], ...]
    published: float | None  # that the last unit misses an alarm from unit 1
    equation: str | None
    advice: Advice
    predicted: float  # the same pair, under the reference protocol
    worst: float  # over every origin and receiver
    verdict: str


def list_catalog() -> list[CatalogEntry]:
    """The published layouts. Each can be used as the site `catalog:NAME`."""
    return [_entry(layout) for layout in LAYOUTS.values()]


def _entry(layout: Layout) -> CatalogEntry:
    prediction = predict_site(layout.site)
    end_to_end = next(
        pair
        for pair in prediction.pairs
        if (pair.origin, pair.receiver) == ("1", str(layout.last_unit))
    )
    return CatalogEntry(
        name=layout.name,
        units=layout.last_unit,
        links=layout.links,
        published=end_to_end.published,
        equation=FIGURES[layout.name].equation if layout.name in FIGURES else None,
        advice=layout.advice,
        predicted=end_to_end.miss_probability,
        worst=prediction.worst.failure_probability,
        verdict=prediction.verdict,
    )
