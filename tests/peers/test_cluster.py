from distributed import LocalCluster

from tests.api.test_many_sites import results


def test_a_dask_cluster_gives_the_same_results(tmp_path):
    on_loopback = {"host": "127.0.0.1", "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with LocalCluster(
        n_workers=2, threads_per_worker=1, dashboard_address=None, **on_loopback
    ) as cluster:
        there = results(tmp_path / "cluster", cluster=cluster.scheduler_address)
    assert there == results(tmp_path / "alone", jobs=1)
