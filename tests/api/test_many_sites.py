import pytest

from harness import InputError, predict_sites, read_frame, run_campaigns
from tests.support import FIXTURES, ROOT, site_of

SITES = [FIXTURES / "fading.toml", "atlas:2"]


def results(folder, **workers):
    predictions = [each.as_json() for each in predict_sites(SITES, **workers)]
    records = run_campaigns(SITES, "emulated", folder, seed=5, trials=4, **workers)
    assert all(record.with_suffix(".html").exists() for record in records)
    return predictions, [
        read_frame(record).drop(columns="started_at").to_csv() for record in records
    ]


@pytest.mark.long
def test_results_do_not_depend_on_the_workers(tmp_path):
    alone = results(tmp_path / "alone", jobs=1)
    assert len(set(alone[1])) == 2
    assert results(tmp_path / "cores", jobs=2) == alone


def test_a_real_bench_takes_one_site_and_a_bad_site_stops_all(tmp_path):
    with pytest.raises(InputError, match="one site at a time"):
        run_campaigns(SITES, str(ROOT / "rigs" / "hub.toml"), tmp_path)
    with pytest.raises(InputError, match=r"missing\.toml"):
        run_campaigns([*SITES, "missing.toml"], "emulated", tmp_path)
    with pytest.raises(InputError, match="one-way"):
        run_campaigns(
            [SITES[0], site_of("ab", links=[{"from": "a", "to": "b"}])],
            "emulated",
            tmp_path,
            jobs=1,
        )
    assert not list(tmp_path.iterdir())
