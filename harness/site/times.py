"""Reads a column of dates. Day and month are told apart by the whole column, or not at all."""

import re
from datetime import UTC, datetime, timedelta

from dateutil import parser

from harness.errors import InputError
from harness.site.tables import Row

_SLASHED = re.compile(r"(\d\d?)[/-](\d\d?)[/-]\d\d")
_DOTTED = re.compile(r"\d\d?\.\d\d?\.\d\d")
_TIME_OF_DAY = re.compile(r"\d\d?:\d\d(:[\d.,]+)?( ?[AaPp][Mm])?")
_SPREADSHEET_EPOCH = datetime(1899, 12, 30, tzinfo=UTC)


class Times:
    def __init__(self) -> None:
        self._cells: list[tuple[Row, str, str]] = []

    def add(self, row: Row) -> bool:
        """Take the row's `time`, with its `date` if that stands apart. False if it has neither."""
        date, time = row.optional_text("date"), row.optional_text("time")
        if date and _TIME_OF_DAY.fullmatch(time):
            time = f"{date.removesuffix(' 00:00:00')} {time}"  # as a spreadsheet holds a date
        if date or time:
            self._cells.append((row, "time" if time else "date", time or date))
        return bool(date or time)

    def resolve(self) -> list[str | None]:
        """In ISO 8601. A time without a zone is taken as UTC; one without a date is left out."""
        day_first = self._day_first()
        found: list[str | None] = []
        for row, column, text in self._cells:
            try:
                moment = _parse(text, day_first)
                if moment and moment.tzinfo:
                    moment = moment.astimezone(UTC)
            except (ValueError, OverflowError, OSError):
                raise row.problem(column, f"{text[:40]!r} is not a date and time") from None
            stamp = (
                moment.replace(tzinfo=UTC).isoformat(timespec="milliseconds") if moment else None
            )
            found.append(stamp)
        return found

    def _day_first(self) -> bool:
        orders: set[bool] = set()
        doubt: InputError | None = None
        for row, column, text in self._cells:
            if match := _SLASHED.match(text):
                first, second = int(match[1]), int(match[2])
                if max(first, second) > 12:
                    orders.add(first > 12)
                elif first != second and doubt is None:
                    cause = "could be day/month or month/day; write it as 2026-01-31"
                    doubt = row.problem(column, f"{text!r} {cause}")
        if doubt and len(orders) != 1:
            raise doubt
        return True in orders


def _parse(text: str, day_first: bool) -> datetime | None:
    if _TIME_OF_DAY.fullmatch(text):
        return None
    if re.fullmatch(r"\d{5}([.,]\d+)?", text):
        return _SPREADSHEET_EPOCH + timedelta(seconds=round(86400 * float(text.replace(",", "."))))
    if re.fullmatch(r"\d{10}([.,]\d+)?|\d{13}", text):
        seconds = float(text.replace(",", "."))
        return datetime.fromtimestamp(seconds / 1000 if seconds > 1e11 else seconds, UTC)
    try:
        return datetime.fromisoformat(text)
    except ValueError:
        day_first = bool(_DOTTED.match(text) or (day_first and _SLASHED.match(text)))
    # Two defaults show whether the text really holds a whole date.
    one, other = (
        parser.parse(text, dayfirst=day_first, default=datetime(2000 + n, n, n)) for n in (1, 3)
    )
    if one != other:
        raise ValueError
    return one
