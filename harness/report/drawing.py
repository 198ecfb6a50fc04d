"""Places a site's units on a canvas."""

import math
import unicodedata
from dataclasses import dataclass

import networkx as nx
import numpy as np

from harness.site.model import Site

_LABEL_CHARACTERS = 22
_CHARACTER_WIDTH = 7.5
_BOX_HEIGHT = 28
_GAP = 24
_LINK_LENGTH = 120
_WIDEST = 2400


@dataclass(frozen=True)
class Box:
    name: str
    label: str
    x: float
    y: float
    width: float
    height: float = _BOX_HEIGHT


@dataclass(frozen=True)
class Drawing:
    width: float
    height: float
    boxes: dict[str, Box]


def draw(site: Site) -> Drawing:
    names = site.unit_names
    labels = [_shortened(name) for name in names]
    widths = np.array([max(_BOX_HEIGHT, _text_width(label) + 18) for label in labels])
    points = _positions(site)

    # Spread the picture until no two boxes overlap.
    apart = np.abs(points[:, None] - points[None]) + 1e-9
    clear_x = (widths[:, None] + widths[None]) / 2 + _GAP
    needed = np.minimum(clear_x / apart[..., 0], (_BOX_HEIGHT + _GAP) / apart[..., 1])
    np.fill_diagonal(needed, 0)
    points *= min(max(needed.max(), _LINK_LENGTH), _WIDEST / np.ptp(points[:, 0]))

    half = np.column_stack([widths, np.full(len(names), _BOX_HEIGHT)]) / 2 + _GAP / 2
    points -= (points - half).min(axis=0)
    width, height = (points + half).max(axis=0)
    boxes = {
        name: Box(name, label, round(x, 1), round(y, 1), box_width)
        for name, label, (x, y), box_width in zip(
            names, labels, points.tolist(), widths.tolist(), strict=True
        )
    }
    return Drawing(math.ceil(width), math.ceil(height), boxes)


def _positions(site: Site) -> np.ndarray:
    """In link lengths, with the long axis across the page and the first unit on the left."""
    graph: nx.Graph[str] = nx.Graph()
    graph.add_nodes_from(site.unit_names)
    graph.add_edges_from(link.ends for link in site.links if site.delivery_of(link) > 0)
    hops = dict(nx.all_pairs_shortest_path_length(graph))
    out_of_reach = max(max(row.values()) for row in hops.values()) + 1
    distances = {a: {b: float(hops[a].get(b, out_of_reach)) for b in graph} for a in graph}
    layout = nx.kamada_kawai_layout(graph, dist=distances)
    points = np.array([layout[name] for name in graph])
    points -= points.mean(axis=0)
    points = points @ np.linalg.svd(points, full_matrices=False)[2].T
    points *= np.where(points[0] > 0, -1, 1)
    scaled: np.ndarray = points * max(out_of_reach - 1, 1.5) / np.ptp(points[:, 0])
    return scaled


def _shortened(name: str) -> str:
    return name if len(name) <= _LABEL_CHARACTERS else f"{name[: _LABEL_CHARACTERS - 1]}…"


def _text_width(text: str) -> float:
    wide = sum(unicodedata.east_asian_width(character) in "WF" for character in text)
    return (len(text) + wide) * _CHARACTER_WIDTH
