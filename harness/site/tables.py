"""The one reader of users' tables: CSV as any program saves it, and XLSX."""

import csv
import io
import re
import zipfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path

from harness.errors import InputError
from harness.site.files import MAX_FILE_BYTES, decode, read_bytes
from harness.site.schema import Names, fold

Cells = tuple[int, list[str]]  # a row's number in the file, and its cells
Found = tuple[Cells, Iterator[Cells]]  # a header, and the rows below it

MOST_TITLE_ROWS = 30
_SEPARATORS = ",;\t|"
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?", re.ASCII)
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")
_YES = {"1", "1.0", "1,0", "yes", "y", "true", "t", "ja", "wahr", "oui", "vrai"}
_NO = {"0", "0.0", "0,0", "no", "n", "false", "f", "nein", "falsch", "non", "faux"}


@dataclass(frozen=True, slots=True)
class Row:
    table: "Grid"
    number: int
    cells: list[str]
    columns: Mapping[str, int]

    def problem(self, column: str, cause: str) -> InputError:
        return InputError(f"{self.table.path}: row {self.number}, column '{column}': {cause}")

    def optional_text(self, column: str) -> str:
        place = self.columns.get(column, len(self.cells))
        return self.cells[place] if place < len(self.cells) else ""

    def text(self, column: str) -> str:
        if not (text := self.optional_text(column)):
            raise self.problem(column, "is empty")
        if _CONTROL.search(text):
            raise self.problem(column, f"{text[:40]!r} holds a control character")
        return text

    def name(self, column: str, names: Names) -> str:
        text = self.text(column)
        if text.startswith("'") and text not in names:  # it keeps a spreadsheet from calculating
            text = text[1:]
        return names.find(text, f"{self.table.path}: row {self.number}, column '{column}'")

    def flag(self, column: str) -> bool:
        word = self.text(column).casefold()
        if word not in _YES and word not in _NO:
            raise self.problem(column, f"{word[:40]!r} is not yes, no, 1, 0, true or false")
        return word in _YES

    def quantity(self, column: str, low: float, high: float, unit: str = "dbm?") -> float:
        """`unit` is a pattern for what may follow the number."""
        written = self.text(column)
        text = written.casefold().replace("\u2212", "-").replace("\u2013", "-")
        text = re.sub(rf"\s*{unit}$", "", text)
        scale = 0.01 if text.endswith("%") and high == 1 else 1
        text = text.removesuffix("%").rstrip() if scale != 1 else text
        if not _NUMBER.fullmatch(text):
            raise self.problem(column, f"{written[:40]!r} is not a number")
        if self._may_group_thousands(text, usual=unit == "ms"):
            raise self.problem(column, f"{written!r} is ambiguous; leave out thousands separators")
        value = float(text.replace(",", ".")) * scale
        if not low <= value <= high:
            raise self.problem(column, f"{written} is not between {low:g} and {high:g}")
        return value

    def _may_group_thousands(self, text: str, usual: bool) -> bool:
        """`usual` is for a column whose values often run into the thousands."""
        separator = self.table.separator
        grouped = re.fullmatch(r"[-+]?[1-9]\d{0,2}([.,])\d{3}", text)
        if grouped is None or not (usual or separator == ","):
            return False
        return grouped[1] == ("." if separator == ";" else ",")


class Grid:
    """A file's non-empty rows. A workbook's sheets are tried in turn for the wanted header."""

    def __init__(self, path: Path, limit_bytes: int = MAX_FILE_BYTES) -> None:
        self.path = path
        self.separator = ""
        self.other_columns: list[str] = []  # in the header that was found
        self._raw = read_bytes(path, limit_bytes)
        self._text: str | None = None
        if self._raw.startswith(b"PK"):
            self._check_unpacked_size(limit_bytes)
        elif self._raw.startswith(b"\xd0\xcf\x11\xe0"):
            raise InputError(f"{path}: is an old or protected Excel file; save it as XLSX or CSV")
        else:
            self._text = decode(path, self._raw)
            self._raw = b""

    def take_first_line(self) -> str:
        line, _, rest = (self._text or "").partition("\n")
        self._text = f"\n{rest}"  # the other rows keep their numbers
        return line

    def readings(self) -> Iterator[Iterator[Cells]]:
        """Each way in which the file can be read: one for each sheet, or for each separator."""
        if self._text is None:
            yield from (rows for _, rows in self._sheets())
            return
        head = self._text[:20_000]
        for self.separator in sorted(_SEPARATORS, key=head.count, reverse=True):
            yield self._lines(self._text, self.separator)

    def find_rows(
        self, required: Sequence[str], optional: Sequence[str], aliases: Mapping[str, str]
    ) -> tuple[set[str], Iterator[Row]] | None:
        """The known columns present, and the rows below the header; None if there is no header."""

        def below_header(rows: Iterator[Cells]) -> Found | None:
            for header in islice(rows, MOST_TITLE_ROWS):
                if set(required) <= set(_column_names(header[1], aliases)):
                    return header, rows
            return None

        if (found := self.only_table(below_header)) is None:
            return None
        (number, header), rows = found
        names, known = _column_names(header, aliases), {*required, *optional}
        for name in sorted(known):
            if names.count(name) > 1:
                twins = [f"'{cell}'" for cell, n in zip(header, names, strict=True) if n == name]
                raise InputError(
                    f"{self.path}: row {number}: two columns are '{name}' ({' and '.join(twins)})"
                )
        self.other_columns = [name for name in names if name and name not in known]
        columns = {name: place for place, name in enumerate(names) if name}
        return known & set(names), self._body(rows, header, columns)

    def only_table(self, find: Callable[[Iterator[Cells]], Found | None]) -> Found | None:
        """What `find` makes of the first reading that suits it. No second sheet may suit it too."""
        if self._text is not None:
            return next(filter(None, map(find, self.readings())), None)
        tables = {title: found for title, rows in self._sheets() if (found := find(rows))}
        filled = {
            title: (header, chain([first], rows))
            for title, (header, rows) in tables.items()
            if (first := next(rows, None))
        }
        if len(filled) > 1:
            one, other, *_ = filled
            raise InputError(
                f"{self.path}: the sheets '{one}' and '{other}' both hold such a table; put their"
                " rows on one sheet"
            )
        return next(iter((filled or tables).values()), None)

    def rows(
        self, required: Sequence[str], optional: Sequence[str], aliases: Mapping[str, str]
    ) -> tuple[set[str], Iterator[Row]]:
        if found := self.find_rows(required, optional, aliases):
            return found
        nearest = max(
            (
                set(_column_names(cells, aliases))
                for rows in self.readings()
                for _, cells in islice(rows, MOST_TITLE_ROWS)
            ),
            key=lambda names: len(names & set(required)),
            default=set(),
        )
        missing = ", ".join(f"'{name}'" for name in required if name not in nearest)
        raise InputError(
            f"{self.path}: no column {missing}; the header should name {', '.join(required)}"
        )

    def _body(
        self, rows: Iterator[Cells], header: list[str], columns: Mapping[str, int]
    ) -> Iterator[Row]:
        for number, cells in rows:
            if len(cells) > len(header) and self._text is not None:
                raise InputError(
                    f"{self.path}: row {number} has {len(cells)} cells, and the header"
                    f" {len(header)}; is a decimal comma splitting a number?"
                )
            if cells != header:  # repeated where two files were joined
                yield Row(self, number, cells, columns)

    def _lines(self, text: str, separator: str) -> Iterator[Cells]:
        lines = (match[0] for match in re.finditer(r"[^\n]*\n|[^\n]+", text))
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
        try:
            begins = 1
            for row in reader:
                if reader.line_num > begins and _swallows_rows(row, separator):
                    raise InputError(
                        f"{self.path}: row {begins}: a quotation mark opens a cell that takes in"
                        " the rows below it; remove the mark"
                    )
                begins = reader.line_num + 1
                if cells := _trimmed(row):
                    yield reader.line_num, cells
        except csv.Error as error:
            raise InputError(f"{self.path}: row {reader.line_num}: {error}") from None

    def _check_unpacked_size(self, limit_bytes: int) -> None:
        try:
            with zipfile.ZipFile(io.BytesIO(self._raw)) as archive:
                unpacked = sum(member.file_size for member in archive.infolist())
        except zipfile.BadZipFile as error:
            raise InputError(f"{self.path}: is not a whole XLSX file: {error}") from None
        if unpacked > limit_bytes:
            raise InputError(f"{self.path}: unpacks to over the limit of {limit_bytes // 10**6} MB")

    def _sheets(self) -> Iterator[tuple[str, Iterator[Cells]]]:
        from openpyxl import load_workbook

        def rows(sheet_name: str) -> Iterator[Cells]:
            try:
                values = book[sheet_name].iter_rows(values_only=True)
                for number, row in enumerate(values, start=1):
                    if cells := _trimmed([_cell_text(value) for value in row]):
                        yield number, cells
            except Exception as error:
                raise unreadable(error) from None

        def unreadable(error: Exception) -> InputError:  # openpyxl has no error class of its own
            return InputError(f"{self.path}: cannot be read as an XLSX file: {error}")

        try:
            book = load_workbook(io.BytesIO(self._raw), read_only=True, data_only=True)
        except Exception as error:
            raise unreadable(error) from None
        yield from ((sheet.title, rows(sheet.title)) for sheet in book.worksheets)


def column_name(heading: str) -> str:
    """`Loss (dB)` and `loss_db` are one column."""
    return re.sub(r"[\W_]+", "_", fold(heading)).strip("_")


def _column_names(header: list[str], aliases: Mapping[str, str]) -> list[str]:
    return [aliases.get(name, name) for name in map(column_name, header)]


def _swallows_rows(row: list[str], separator: str) -> bool:
    """A note may have several lines, but none that is split like the row around it."""
    return any(
        line.count(separator) >= max(2, place - 1)
        for place, cell in enumerate(row)
        for line in cell.split("\n")[1:]
    )


def _cell_text(value: object) -> str:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return "" if value is None else str(value)


def _trimmed(row: list[str]) -> list[str]:
    cells = [cell.strip().strip("\ufeff\u200b") for cell in row]
    while cells and not cells[-1]:
        cells.pop()
    return cells
