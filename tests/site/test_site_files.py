import codecs
import re

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from tomli_w import dumps

from harness import InputError, load_site

CLEAN = 'name = "Haus"\nunits = ["Küche", "Büro"]\nlinks = [["Küche", "Büro"]]\n'
TWO = 'units = ["a", "b"]\n'
LINKED = TWO + 'links = [["a", "b"]]\n'


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "site.toml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_site(path)

    return read


@pytest.mark.parametrize(
    "saved",
    [
        codecs.BOM_UTF8 + CLEAN.encode(),
        *(CLEAN.encode(e) for e in ("utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(" = ", "\u00a0= "),
        CLEAN.replace("units", "Units").replace("links", "LINKS"),
        CLEAN.replace('[["Küche"', '[[" KÜCHE "'),
        CLEAN.replace('[["Küche"', '[["Ku\u0308che"'),
    ],
)
def test_a_file_as_users_save_it_reads_like_a_clean_one(read, saved):
    assert read(saved) == read(CLEAN)


def test_a_guessed_code_page_is_announced(read, caplog):
    site = read('units = ["寝室", "台所"]\nlinks = [["寝室", "台所"]]'.encode("cp932"))
    assert site.unit_names == ["寝室", "台所"]
    assert "cp932" in caplog.text


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (b"PK\x03\x04\x14\0\0\0\xff", "not a text file"),
        (b" " * 20_000_001, "limit of 20 MB"),
        ("units = [\n'a'\n'b']", "at line 3"),
        ('name = "C:\\Users\\x"', "single quotes"),
        (LINKED + 'name = "C:\\temp\\new"', "name: 'C:\\temp\\new' holds a control character"),
        ("name = “x”", "straight quotes"),
        (LINKED + "[criteria]\nconfidence = 0,95", "decimals with a point"),
        (TWO, "links: is missing"),
        (LINKED + "[critera]", "unknown key 'critera'; did you mean 'criteria'?"),
        (LINKED + "[criteria]\ndeadline = 3", "criteria: unknown key 'deadline'; did you mean"),
        (LINKED + "[criteria]\ndeadline_s = nan", "criteria, deadline_s: should be a finite"),
        (LINKED + "[criteria]\nconfidence = 95", "criteria, confidence: should be less than 1"),
        (LINKED + "[criteria]\ndeadline_s = true", "should be a number, not true"),
        (LINKED + "[protocol]\nbursts = 1.5", "protocol, bursts: should be a valid integer"),
        (LINKED + "format = 2", "reads format 1"),
        (LINKED + "Links = []", "'links' is given twice"),
        ('units = ["a", "A"]\nlinks = []', "units, entry 2: 'A' is listed twice"),
        ('units = ["a"]\nlinks = []', "at least two alarm units"),
        ('units = "ab"\nlinks = []', "units: should be a list"),
        (f"units = {list(range(129))}\nlinks = []", "limit of 128"),
        (TWO + 'links = [["a", "c"]]', "links, entry 1: there is no unit 'c'"),
        (TWO + 'links = [["a", "a"]]', "linked to itself"),
        (TWO + 'links = [["a", "b"], ["b", "a"]]', "entry 2: entry 1 already links"),
        (TWO + 'links = ["a", "b"]', "links, entry 1, between: should name two units"),
        (TWO + 'links = [{ from = "a" }]', "both 'from' and 'to'"),
        (TWO + 'links = [{ between = ["a", "b"], loss_db = 9, delivery = 1 }]', "only one of"),
        (TWO + 'links = [{ between = ["a", "b"], loss_db = -92 }]', "entry 1, loss_db: should"),
    ],
    ids=lambda value: repr(value[-30:]),
)
def test_a_bad_file_is_named_with_the_place_and_the_cause(read, content, message):
    with pytest.raises(InputError, match=f"(?s)site.toml: .*{re.escape(message)}"):
        read(content)


def test_a_missing_file_and_an_unknown_layout(tmp_path):
    with pytest.raises(InputError, match=r"nowhere\.toml: cannot be read"):
        load_site(tmp_path / "nowhere.toml")
    with pytest.raises(InputError, match="did you mean 'chain'"):
        load_site("catalog:chian")


KEYS = st.sampled_from(
    ["name", "units", "links", "criteria", "between", "from", "to", "role", "loss_db", "format"]
)
VALUES = st.recursive(
    st.sampled_from(["a", "b", ""]) | st.integers() | st.floats() | st.booleans() | st.dates(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner, max_size=3),
)


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=300)
@given(
    st.binary(max_size=60)
    | st.dictionaries(KEYS, VALUES, max_size=2).map(
        lambda changes: dumps({"units": ["a", "b"], "links": []} | changes)
    )
)
def test_any_file_is_read_or_refused_with_its_name(read, content):
    try:
        outcome = len(read(content).units) >= 2
    except InputError as error:
        outcome = "site.toml" in str(error)
    assert outcome
