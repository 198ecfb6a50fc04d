"""Writes findings to files, in the format that each name asks for."""

import json
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from harness.errors import InputError, StorageError
from harness.report.findings import Findings
from harness.report.html import GENERATOR_MARK, render_html


def _render_json(findings: Findings) -> str:
    return json.dumps(findings.as_json(), indent=2, ensure_ascii=False) + "\n"


_RENDERERS: dict[str, Callable[[Findings], str]] = {".html": render_html, ".json": _render_json}


def check_report_path(path: Path) -> None:
    if path.suffix.lower() not in _RENDERERS:
        raise InputError(f"{path}: a report's name must end in {' or '.join(_RENDERERS)}")
    if _start_of(path).startswith(b"SQLite format 3"):
        raise InputError(f"{path}: is a record, and a record is never overwritten")


def report_path_beside(record: Path) -> Path:
    """Where a campaign's page goes. The user did not name it, so only our own is replaced."""
    path = record.with_suffix(".html") if record.name else record
    if path == record or record.suffix.lower() == ".html":
        raise InputError(f"{record}: cannot be the record's name; try one that ends in .sqlite")
    if (start := _start_of(path)) and GENERATOR_MARK.encode() not in start:
        raise InputError(f"{path}: exists, and the report would replace it; choose another --out")
    return path


def write_report(findings: Findings, path: str | Path) -> None:
    """Write an .html or a .json report. An earlier file stays whole if this one fails."""
    path = Path(path)
    check_report_path(path)
    text = _RENDERERS[path.suffix.lower()](findings)
    draft = path.with_name(f".{path.name}.draft")
    try:
        draft.write_text(text, encoding="utf-8")
        draft.replace(path)
    except OSError as error:
        with suppress(OSError):
            draft.unlink()
        raise StorageError(f"{path}: cannot write the report: {error.strerror}") from None


def _start_of(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(512)
    except OSError:
        return b""
