"""The commands for voting, frequency diversity and persistence."""

from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

import harness
from harness.cli import options
from harness.cli.process import present, reporting_errors
from harness.errors import InputError

commands = typer.Typer()


def _numbers(option: str, text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise InputError(
            f"{option}: {text!r} should be numbers, with commas between them"
        ) from None


@commands.command()
def vote(
    correct: Annotated[
        str, Option(metavar="A", help="P(a sensor is correct); or one for each, by commas.")
    ],
    false_alarm: Annotated[
        str, Option(metavar="B", help="P(it raises a false alarm); or one for each.")
    ],
    rule: Annotated[
        list[str] | None,
        Option(metavar="M/N", help="Repeat it for each level, or nest: 2/(s,s,2/3)."),
    ] = None,
    levels: Annotated[int, Option(metavar="K", help="Nest the rule K times.")] = 1,
    scoring: Annotated[
        str, Option(metavar="majority|any-correct", help="When a signal counts as correct.")
    ] = "majority",
    max_missed: Annotated[
        float | None, Option(metavar="P", help="Without --rule: find the cheapest one.")
    ] = None,
    max_false_alarm: Annotated[float | None, Option(metavar="P", help="Likewise.")] = None,
    as_json: options.Json = False,
) -> None:
    """Probabilities and cost of an m-of-n sensor vote."""
    with reporting_errors(as_json):
        from harness.cli.screens.models import show_voting

        a, b = _numbers("--correct", correct), _numbers("--false-alarm", false_alarm)
        given = {"max_missed": max_missed, "max_false_alarm": max_false_alarm}
        limits: dict[str, Any] = {name: value for name, value in given.items() if value is not None}
        if bool(rule) == bool(limits) or (limits and len(a) + len(b) > 2):
            raise InputError(
                "give either --rule, or equal sensors and --max-missed or --max-false-alarm"
            )
        how: dict[str, Any] = {"scoring": scoring.lower()}
        found = (
            harness.vote(rule, a, b, levels=levels, **how)
            if rule
            else harness.cheapest_vote(a[0], b[0], **limits, **how)
        )
        if found is None:
            raise InputError("no vote of up to three levels meets these limits with these sensors")
        present(found, show_voting, as_json)


@commands.command()
def diversity(
    spare: Annotated[int, Option(metavar="U", help="Spare channels: the last ones listed.")],
    mhz: Annotated[
        str | None, Option(metavar="F1,F2,...", help="The channels' frequencies.")
    ] = None,
    k7: Annotated[
        Path | None, Option(metavar="FILE", help="Use a measured trace in place of --mhz.")
    ] = None,
    link: Annotated[
        tuple[str, str] | None, Option(metavar="A B", help="Only this link of the trace.")
    ] = None,
    margin_db: Annotated[
        str, Option(metavar="F", help="The fade margin; or one for each channel.")
    ] = "40",
    distance_km: Annotated[float, Option(metavar="D", help="The hop's length.")] = 40.2336,
    climate: Annotated[float, Option(metavar="C", help="1 for average climate and terrain.")] = 1,
    season_s: Annotated[float, Option(metavar="T", help="The fading season's length.")] = 8e6,
    early_db: Annotated[float, Option(metavar="X", help="Switch to a spare X dB early.")] = 0,
    choose: Annotated[
        int | None, Option(metavar="K", help="Find the best and worst K channels.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Outage with spare channels, by model or from a trace."""
    with reporting_errors(as_json):
        from harness.cli.screens.models import show_diversity

        if k7 and not mhz:
            found = harness.trace_diversity(k7, spare, link=link, choose=choose)
        elif mhz and not (k7 or link):
            found = harness.diversity(
                _numbers("--mhz", mhz),
                spare,
                margins_db=_numbers("--margin-db", margin_db),
                distance_km=distance_km,
                climate=climate,
                season_s=season_s,
                early_db=early_db,
                choose=choose,
            )
        else:
            raise InputError("give either --mhz, or --k7 and perhaps --link")
        present(found, show_diversity, as_json)


@commands.command()
def persistence(
    source: Annotated[str, Argument(metavar="SOURCE", help="A route file, a site, or a record.")],
    as_json: options.Json = False,
) -> None:
    """Retries against a deadline, and how many bursts to send."""
    with reporting_errors(as_json):
        from harness.cli.screens.models import show_persistence

        present(harness.persistence(source), show_persistence, as_json)
