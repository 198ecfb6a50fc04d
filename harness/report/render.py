"""A document as one self-contained page, or as a PDF. Users' text is only ever data."""

import json
from dataclasses import asdict
from importlib.resources import files
from pathlib import Path

from harness.report.document import Document

GENERATOR_MARK = '<meta name="generator" content="alarmrig'


def render_html(document: Document) -> bytes:
    from jinja2 import Environment, PackageLoader, StrictUndefined

    environment = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["css_text"] = lambda text: "".join(f"\\{ord(each):x} " for each in text)
    return environment.get_template("report.html").render(vars(document)).encode()


def render_pdf(document: Document) -> bytes:
    import matplotlib
    import typst

    template = files(__package__).joinpath("templates", "report.typ").read_bytes()
    fonts = Path(matplotlib.get_data_path(), "fonts", "ttf")  # so that no system font is needed
    inputs = {"document": json.dumps(asdict(document))}
    pdf = typst.compile(template, font_paths=[str(fonts)], sys_inputs=inputs)  # type: ignore[misc,unused-ignore]
    assert isinstance(pdf, bytes)
    return pdf
