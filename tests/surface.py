"""Lists what a program may rely on. Before a release: python -m tests.surface"""

import inspect
from dataclasses import fields, is_dataclass
from typing import get_args, get_type_hints

from typer.main import get_command

import firmware_sim
import harness
from harness.cli.app import app
from tests.support import ROOT

RELEASED = ROOT / "tests" / "samples" / "public-surface.txt"
READ_ONLY = (harness.Site, harness.Rig)  # what their files hold is tested by the format samples


def of_call(name, call):
    for place, each in enumerate(inspect.signature(call).parameters.values()):
        position = "keyword" if each.kind is each.KEYWORD_ONLY else place
        yield f"{name}({each.name}): {position}"
        if each.default is not each.empty:
            yield f"{name}({each.name}): optional"


def of_result(name, kind):
    """The fields, which are also the JSON keys, of a result and of all that it holds."""
    for inner in get_args(kind):
        yield from of_result(name, inner)
    names = [f.name for f in fields(kind) if f.repr] if is_dataclass(kind) else []
    for field in getattr(kind, "_fields", names):
        yield f"{name}.{field}"
        yield from of_result(f"{name}.{field}", get_type_hints(kind)[field])


def surface():
    for package in (harness, firmware_sim):
        for name in package.__all__:
            thing = getattr(package, name)
            yield f"{package.__name__}.{name}"
            if inspect.isfunction(thing):
                yield from of_call(name, thing)
                if (result := thing.__annotations__["return"]) is not harness.Findings:
                    yield from of_result(f"{name}()", result)
            elif thing not in READ_ONLY:
                yield from of_result(name, thing)
    for name in ("__init__", "set_links", "trigger", "measure", "qualify", "close"):
        yield from of_call(f"Session.{name}", getattr(harness.Session, name))
    yield from of_result("Session.trigger()", harness.Session.trigger.__annotations__["return"])
    yield from (f"predict --json: {key}" for key in harness.predict_site("catalog:1-2-1").as_json())
    for name, command in get_command(app).commands.items():
        yield from (f"alarmrig {name} {flag}" for each in command.params for flag in each.opts)


if __name__ == "__main__":
    released = RELEASED.read_text().splitlines() if RELEASED.exists() else []
    RELEASED.write_text("\n".join(sorted({*released, *surface()})) + "\n")
