import html
import json
import os
import re
import shutil
import subprocess

import networkx as nx
import pytest

from harness import write_report
from tests.report.test_reports import AWKWARD, pdf_pages
from tests.support import site_of

PROBE = """<pre id="probe"></pre><script>
document.getElementById("probe").textContent = JSON.stringify({
  scripts: document.scripts.length - 1,
  fetched: performance.getEntriesByType("resource").length,
  overflow: document.documentElement.scrollWidth - window.innerWidth,
  heading: document.querySelector(".verdict h2").innerText,
  figures: [...document.querySelectorAll("figure svg")].map(e => e.getBoundingClientRect().height),
  labels: [...document.querySelectorAll("figure svg text")].map(e => e.textContent),
})</script>"""


def chromium(folder, *arguments):
    command = [shutil.which("chromium"), "--headless", f"--user-data-dir={folder / 'profile'}"]
    command += ["--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]
    command += ["--disable-background-networking", "--disable-component-update"]
    command += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    return subprocess.run([*command, *arguments], capture_output=True, text=True, check=True).stdout


@pytest.fixture
def findings(campaign):
    return campaign(site_of(nx.path_graph(AWKWARD), name="<script>alert(1)</script>"))


@pytest.mark.parametrize("width", [1200, 500])
def test_the_page_in_a_browser(findings, tmp_path, width):
    write_report(findings, page := tmp_path / "r.html")
    page.write_text(page.read_text("utf-8").replace("</body>", f"{PROBE}</body>"), "utf-8")
    dom = chromium(tmp_path, f"--window-size={width},900", "--dump-dom", page.as_uri())
    seen = json.loads(html.unescape(re.search(r'<pre id="probe">(.*?)</pre>', dom, re.S)[1]))
    assert (seen["scripts"], seen["fetched"], seen["heading"]) == (0, 0, "Accepted (emulated)")
    assert seen["overflow"] <= 0
    assert len(seen["figures"]) == 4
    assert min(seen["figures"]) > 100
    assert set(AWKWARD) <= set(seen["labels"])


def test_every_printed_page_is_marked_and_numbered(findings, tmp_path):
    write_report(findings, page := tmp_path / "r.html")
    chromium(
        tmp_path,
        f"--print-to-pdf={tmp_path / 'print.pdf'}",
        "--no-pdf-header-footer",
        page.as_uri(),
    )
    pages = [text.replace(" ", "") for text in pdf_pages(tmp_path / "print.pdf")]
    for number, text in enumerate(pages, start=1):
        assert "EMULATEDEVIDENCE" in text
        assert f"Page{number}of{len(pages)}" in text


def test_the_pdf_takes_other_scripts_from_the_systems_fonts(findings, tmp_path):
    write_report(findings, tmp_path / "r.pdf")
    text = " ".join(pdf_pages(tmp_path / "r.pdf"))
    assert all(name in text for name in AWKWARD)
