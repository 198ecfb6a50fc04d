"""The `alarmrig` command. What is slow to import is imported by the command that needs it."""

import io
import sys
from dataclasses import asdict
from datetime import UTC, datetime
from itertools import count
from pathlib import Path
from typing import Annotated

import typer

import harness
from harness.cli.process import ExitCode, print_json, reporting_errors, stop_on_signal, tell
from harness.errors import located_in

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)

SiteArgument = Annotated[str, typer.Argument(metavar="SITE", help="A site file, or catalog:NAME.")]
JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
_VERDICT_CODES = {
    "accept": ExitCode.DONE,
    "reject": ExitCode.REJECTED,
    "inconclusive": ExitCode.INCONCLUSIVE,
}


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"alarmrig {version('alarmrig')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Find out whether wireless smoke alarms relay an alarm to every room.

    Try: alarmrig run catalog:1-4-1+all --rig emulated

    Exit codes: 0 accepted or done, 1 rejected, 2 bad input, 3 inconclusive, 4 could not finish.
    """


@app.command()
def run(
    site: SiteArgument,
    rig: Annotated[
        str, typer.Option("--rig", metavar="RIG", help="A rig file, or the word 'emulated'.")
    ],
    out: Annotated[
        Path | None,
        typer.Option(metavar="RECORD", help="The new record. Default: SITE-DATE-TIME.sqlite."),
    ] = None,
    seed: Annotated[
        int | None, typer.Option(metavar="N", help="Repeats an emulated run exactly.")
    ] = None,
    trials: Annotated[
        int | None, typer.Option(metavar="N", help="A fixed plan of N trials for each origin.")
    ] = None,
    max_trials: Annotated[
        int | None, typer.Option(metavar="N", help="Cap each origin of a sequential campaign.")
    ] = None,
    origin: Annotated[
        list[str] | None, typer.Option(metavar="UNIT", help="Trigger only this unit. Repeatable.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Qualify a site on a bench; write a record and a report."""
    with reporting_errors(as_json):
        from harness.cli.progress import showing_progress
        from harness.cli.screens import show_findings
        from harness.report.output import report_path_beside

        record = out or _new_record_name(site)
        page = report_path_beside(record)
        with stop_on_signal() as should_stop, showing_progress(should_stop) as on_progress:
            findings = harness.run_campaign(
                site,
                rig,
                record,
                seed=seed,
                trials=trials,
                max_trials=max_trials,
                origins=origin or (),
                on_progress=on_progress,
                should_stop=should_stop,
            )
        with_paths = tell if as_json else print
        try:
            harness.write_report(findings, page)
        except harness.StorageError as error:
            raise harness.StorageError(f"{error}. The record is safe at {record}") from None
        if as_json:
            print_json(findings.as_json() | {"record": str(record), "report": str(page)})
        else:
            show_findings(findings)
        with_paths(f"Record: {record}\nReport: {page}")
    for notice in findings.warnings:
        if notice.code == "unfinished":
            tell(f"error: {notice.message}")
            sys.exit(ExitCode.UNFINISHED)
    sys.exit(_VERDICT_CODES[findings.verdict])


@app.command()
def report(
    record: Annotated[Path, typer.Argument(metavar="RECORD", help="A record made by 'run'.")],
    output: Annotated[
        list[Path] | None,
        typer.Option("--output", "-o", metavar="FILE", help="An .html or .json file. Repeatable."),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Judge a record, also while its campaign runs."""
    with reporting_errors(as_json):
        from harness.cli.screens import show_findings
        from harness.report.output import check_report_path

        for path in output or ():
            check_report_path(path)
        findings = harness.read_findings(record)
        for path in output or ():
            harness.write_report(findings, path)
        if as_json:
            print_json(findings.as_json())
        else:
            show_findings(findings)
        for path in output or ():
            (tell if as_json else print)(f"Report: {path}")


@app.command()
def predict(site: SiteArgument, as_json: JsonOption = False) -> None:
    """Compute each pair's failure probability, without a bench."""
    with reporting_errors(as_json):
        loaded = harness.load_site(site)
        with located_in(site):
            prediction = harness.predict_site(loaded)
        if as_json:
            print_json(prediction.as_json())
        else:
            from harness.cli.screens import show_prediction

            show_prediction(prediction)


@app.command()
def catalog(as_json: JsonOption = False) -> None:
    """List the published layouts and their advice."""
    with reporting_errors(as_json):
        entries = harness.list_catalog()
        if as_json:
            print_json({"format": 1, "layouts": [asdict(entry) for entry in entries]})
        else:
            from harness.cli.screens import show_catalog

            show_catalog(entries)


@app.command()
def emulate(
    site: SiteArgument,
    directory: Annotated[
        Path, typer.Option("--dir", metavar="DIR", help="Where rig.toml and the ports appear.")
    ],
    seed: Annotated[int, typer.Option(metavar="N", help="Seeds the units and the air.")] = 0,
    speed: Annotated[float, typer.Option(metavar="X", help="Run X times faster than life.")] = 1,
    tcp: Annotated[
        bool, typer.Option("--tcp", help="Serve consoles on TCP, not ptys (always on Windows).")
    ] = False,
) -> None:
    """Serve an emulated bench to other programs, until signalled."""
    with reporting_errors(), stop_on_signal() as should_stop:
        harness.serve_emulator(
            harness.load_site(site),
            directory,
            seed=seed,
            speed=speed,
            tcp=tcp,
            on_ready=lambda rig_file: tell(f"Serving an emulated bench: {rig_file} (Ctrl-C stops)"),
            should_stop=should_stop,
        )


def _new_record_name(site: str) -> Path:
    name = site.partition(":")[2] if site.lower().startswith("catalog") and ":" in site else ""
    stem = f"{name or Path(site).stem}-{datetime.now(UTC):%Y%m%d-%H%M%S}"
    names = (Path(f"{stem}{f'-{n}' if n > 1 else ''}.sqlite") for n in count(1))
    return next(path for path in names if not path.exists())


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a legacy code page cannot spell every name
            stream.reconfigure(errors="backslashreplace")
    app(prog_name="alarmrig")
