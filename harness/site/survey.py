"""Reads a link survey, as a list of links or a square matrix, into a site's table."""

import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

from harness.errors import InputError
from harness.site.k7 import read_k7
from harness.site.radio import Radio
from harness.site.schema import MAX_UNITS, fold
from harness.site.tables import MOST_TITLE_ROWS, Cells, Found, Grid, Row, column_name

_RANGES = {"loss_db": (1, 500), "rssi_dbm": (-180, 0), "delivery": (0, 1)}
_ALIASES = {
    **dict.fromkeys(("src", "source", "sender"), "from"),
    **dict.fromkeys(("dst", "destination", "receiver"), "to"),
    **dict.fromkeys(("loss", "path_loss", "path_loss_db"), "loss_db"),
    "rssi": "rssi_dbm",
    "pdr": "delivery",
}
_NO_LINK = ("", "-", "\u2013", "\u2014")

Ways = dict[tuple[str, str], float | None]  # None where a pair was tried and not heard


def read_survey(path: Path) -> dict[str, Any]:
    if ".k7" in path.name.lower():
        trace = read_k7(path)
        links = [{"from": a, "to": b, "delivery": d} for (a, b), d in trace.deliveries().items()]
        return {"units": trace.units, "links": links}
    grid = Grid(path)
    names: dict[str, str] = {}
    quantity, ways = _listed(grid, names) or _matrix(grid, names)
    links = []
    for (a, b), value in ways.items():
        both_ways = ways.get((b, a), value) == value
        if value is None or (both_ways and (b, a) in ways and b < a):
            continue
        ends: dict[str, Any] = {"between": [a, b]} if both_ways else {"from": a, "to": b}
        if quantity == "rssi_dbm":
            links.append(ends | {"loss_db": Radio().tx_power_dbm - value})
        else:
            links.append(ends | {quantity: value})
    return {"units": list(names.values()), "links": links}


def _listed(grid: Grid, names: dict[str, str]) -> tuple[str, Ways] | None:
    found = grid.find_rows(["from", "to"], list(_RANGES), _ALIASES)
    if found is None:
        return None
    quantities = [name for name in _RANGES if name in found[0]]
    if len(quantities) != 1:
        raise InputError(
            f"{grid.path}: needs just one of the columns {', '.join(_RANGES)};"
            f" it has {' and '.join(quantities) or 'none'}"
        )
    [quantity], ways = quantities, Ways()
    for row in found[1]:
        a, b = (names.setdefault(fold(row.text(end)), row.text(end)) for end in ("from", "to"))
        if len(names) > MAX_UNITS:
            raise row.problem("to", f"the survey is over the limit of {MAX_UNITS} units")
        if a == b:
            raise row.problem("to", f"'{a}' is linked to itself")
        value = _value(row, quantity, quantity)
        if ways.setdefault((a, b), value) != value:
            raise row.problem(quantity, f"an earlier row gives another value from '{a}' to '{b}'")
    return quantity, ways


def _matrix(grid: Grid, names: dict[str, str]) -> tuple[str, Ways]:
    header, body = _find_matrix(grid)
    names |= {fold(name): name for name in header[1:]}
    columns = {names[fold(name)]: place for place, name in enumerate(header) if place}
    rows = {names[fold(cells[0])]: Row(grid, number, cells, columns) for number, cells in body}
    written = [row.optional_text(b) for a, row in rows.items() for b in columns if a != b]
    corner = column_name(header[0])
    quantity = _ALIASES.get(corner, corner)
    if quantity not in _RANGES:
        quantity = _guess_quantity([text for text in written if text.casefold() not in _NO_LINK])
    # A blank cell was not measured, so a triangular matrix counts both ways.
    return quantity, {
        (a, b): _value(row, b, quantity)
        for a, row in rows.items()
        for b in columns
        if a != b and row.optional_text(b)
    }


def _find_matrix(grid: Grid) -> tuple[list[str], list[Cells]]:
    def square(reading: Iterator[Cells]) -> Found | None:
        rows = list(islice(reading, MOST_TITLE_ROWS + MAX_UNITS + 1))
        for place, (_, header) in enumerate(rows[:MOST_TITLE_ROWS]):
            across, body = [fold(name) for name in header[1:]], rows[place + 1 :]
            down = [fold(cells[0]) for _, cells in body]
            if 1 < len(across) == len(set(across)) and sorted(across) == sorted(down):
                return rows[place], iter(body)
        return None

    if found := grid.only_table(square):
        (_, header), body = found[0], list(found[1])
        for number, cells in body:
            if len(cells) > len(header):
                raise InputError(f"{grid.path}: row {number} is longer than the header")
        return header, body
    raise InputError(
        f"{grid.path}: is no link survey, which has the columns from, to and one of"
        f" {', '.join(_RANGES)}, or the same units (at most {MAX_UNITS}) across and down"
    )


def _guess_quantity(cells: list[str]) -> str:
    if any(text[0] in "-\u2212\u2013" for text in cells):
        return "rssi_dbm"
    shares = all(re.fullmatch(r".*%|[01]?([.,]\d*)?", text) for text in cells)
    return "delivery" if shares else "loss_db"


def _value(row: Row, column: str, quantity: str) -> float | None:
    if row.text(column).casefold() in _NO_LINK:
        return None
    return row.quantity(column, *_RANGES[quantity])
