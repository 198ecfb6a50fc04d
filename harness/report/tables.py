"""Pairs and trials as CSV and XLSX. No cell is ever left for a spreadsheet to calculate."""

import csv
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import fields
from itertools import takewhile
from pathlib import Path

from harness.errors import InputError
from harness.record.frames import outcome_rows
from harness.record.packing import DETAILS
from harness.record.reader import RecordReader
from harness.report.findings import Findings
from harness.report.notices import marks
from harness.report.pairs import PairFinding
from harness.site.triallog import LOG_COLUMNS

Rows = Iterable[Sequence[object]]

MOST_XLSX_ROWS = 1_000_000
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def xml_text(text: str) -> str:
    return _NOT_IN_XML.sub("\ufffd", text)


def evidence_label(findings: Findings) -> str:
    return ", ".join(marks(findings.evidence)) or "measured"


def pair_rows(findings: Findings) -> Iterator[Sequence[object]]:
    columns, label = [each.name for each in fields(PairFinding)], evidence_label(findings)
    yield [*columns, "site_verdict", "evidence"]
    for pair in findings.pairs:
        yield [*(getattr(pair, name) for name in columns), findings.verdict, label]


def trial_rows(findings: Findings) -> Iterator[Sequence[object]]:
    """The first columns are those of a trial log."""
    yield [*LOG_COLUMNS, "condition", "status", "outcome", "cause", *DETAILS, "evidence"]
    label, last = evidence_label(findings), findings.trials + findings.void_trials
    with RecordReader(findings.evidence.path) as reader:
        for row in takewhile(lambda row: row[0] <= last, outcome_rows(reader)):
            trial, time, condition, origin, status, receiver, outcome, cause, latency_s, *more = row
            received = "yes" if outcome in ("received", "late") else "no"
            yield (
                trial,
                origin,
                receiver,
                received,
                latency_s,
                time,
                condition,
                status,
                outcome,
                cause,
                *more,
                label,
            )


def write_csv(path: Path, rows: Rows) -> None:
    with path.open("w", encoding="utf-8-sig", newline="") as file:  # the mark is for Excel
        csv.writer(file).writerows([_as_text(cell) for cell in row] for row in rows)


def _as_text(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(tuple("=+-@\t\r")) else cell


def write_xlsx(path: Path, sheets: Mapping[str, Rows]) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    book = Workbook(write_only=True)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        sheet.freeze_panes = "A2"
        for letter in "ABCDEFGHIJKLMNOPQRST":
            sheet.column_dimensions[letter].width = 16
        for row in rows:
            cells: list[object] = list(row)
            for place, value in enumerate(row):
                if isinstance(value, str):
                    cells[place] = cell = WriteOnlyCell(sheet, xml_text(str(value)))
                    cell.data_type = "s"
            sheet.append(cells)
    book.save(path)


def write_workbook(path: Path, findings: Findings) -> None:
    series = findings.evidence.scan.series.values()
    if sum(each.letters.size for each in series) > MOST_XLSX_ROWS:
        raise InputError(
            f"its trials are over the limit of {MOST_XLSX_ROWS:,} rows; write trials.csv instead"
        )
    summary = [
        ("site", findings.site),
        ("verdict", findings.verdict),
        ("reason", findings.reason),
        ("evidence", evidence_label(findings)),
        ("digest", findings.digest),
        *((notice.code, notice.message) for notice in findings.warnings),
    ]
    write_xlsx(
        path, {"pairs": pair_rows(findings), "trials": trial_rows(findings), "summary": summary}
    )
