"""Turns what a user names as SITE into a site."""

from pathlib import Path

from harness.site.catalog import find_layout
from harness.site.files import read_table
from harness.site.model import Site


def load_site(source: str | Path) -> Site:
    """Read a site file, or take a published layout named as `catalog:NAME`."""
    scheme, colon, name = str(source).partition(":")
    if colon and scheme.lower() in ("catalog", "catalogue"):
        return find_layout(name).site
    path = Path(source)
    site = read_table(path, Site)
    return site if "name" in site.model_fields_set else site.model_copy(update={"name": path.stem})
