from html.parser import HTMLParser
from itertools import combinations

import networkx as nx
import pytest
from harness.report.drawing import draw

from harness import InputError, Site, StorageError, list_catalog, load_site, write_report
from harness.report.wording import percent
from tests.support import site_of

AWKWARD = ["<script>alert(1)</script>", "=1+1", "{{ 7*7 }}", "'); DROP TABLE trials;--", "寝室"]


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.attributes, self.text = [], set(), ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes |= {name for name, _ in attributes}

    def handle_data(self, data):
        self.text += data


def test_the_page_stands_alone_and_gives_the_verdict_the_layout_and_every_pair(campaign, tmp_path):
    findings = campaign("catalog:1-2-1", trials=30)
    write_report(findings, tmp_path / "report.html")
    page = Page(tmp_path / "report.html")
    assert "Rejected (emulated)" in page.text
    assert findings.reason in page.text
    assert (page.tags.count("line"), page.tags.count("rect")) == (4, 4)
    for pair in findings.pairs:
        assert percent(pair.upper_bound, 0.1) in page.text
        assert percent(pair.predicted) in page.text
    assert not page.attributes & {"src", "href"}
    assert "url(" not in page.text


def test_users_names_stay_text(campaign, tmp_path):
    site = site_of(nx.path_graph(AWKWARD), name=AWKWARD[0])
    write_report(campaign(site, trials=2), tmp_path / "report.html")
    page = Page(tmp_path / "report.html")
    assert "script" not in page.tags
    assert all(f"Alarm from {name}" in page.text for name in AWKWARD)


def test_a_report_that_cannot_be_written_says_why(campaign, tmp_path):
    findings = campaign(site_of("ab"), trials=1)
    with pytest.raises(InputError, match=r"must end in \.html"):
        write_report(findings, tmp_path / "report.doc")
    with pytest.raises(StorageError, match="cannot write the report"):
        write_report(findings, tmp_path / "missing" / "report.html")
    with pytest.raises(InputError, match="never overwritten"):
        write_report(findings, campaign.record.rename(tmp_path / "record.json"))


def test_no_two_units_are_drawn_over_each_other():
    sites = [load_site(f"catalog:{entry.name}") for entry in list_catalog()]
    sites += [Site.model_validate({"units": ["a", "b", "c"], "links": []}), site_of("ab cd")]
    for site in sites:
        drawing = draw(site)
        for a, b in combinations(drawing.boxes.values(), 2):
            assert abs(a.x - b.x) > (a.width + b.width) / 2 or abs(a.y - b.y) > a.height, site.name
            assert 0 < a.x < drawing.width
            assert 0 < a.y < drawing.height


def test_a_figure_never_reads_as_zero_or_as_the_limit_when_it_is_not():
    assert percent(0.09999, beside=0.1) == "9.999 %"
    assert percent(0.00001) == "0.001 %"
