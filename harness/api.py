"""Joins the layers: site and rig, through a campaign and its record, to findings."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from pathlib import Path

from harness.campaign.plan import plan_campaign
from harness.campaign.runner import Progress, Runner
from harness.errors import located_in
from harness.record.writer import RecordWriter
from harness.report.findings import Findings, read_findings
from harness.rig.bench import open_bench, real_time_access
from harness.rig.description import Rig, load_rig
from harness.rig.emulated import build_emulator, virtual_time_access
from harness.rig.wiring import plan_wiring
from harness.site.load import load_site
from harness.site.model import Site


def run_campaign(
    site: Site | str | Path,
    rig: Rig | str | Path,
    out: str | Path,
    *,
    seed: int | None = None,
    trials: int | None = None,
    max_trials: int | None = None,
    origins: Sequence[str] = (),
    on_progress: Callable[[Progress], None] | None = None,
    should_stop: Callable[[], bool] = lambda: False,
) -> Findings:
    """Qualify a site on a rig, or on the word "emulated", and keep the record at `out`.

    Raises InputError before anything is touched, BenchError if the bench cannot be opened, and
    StorageError if the record cannot be written. A bench fault or a stop during the campaign is
    not raised: the findings then have `complete` false, and a warning that says why.
    """
    site_label = f"site '{site.name}'" if isinstance(site, Site) else str(site)
    site = site if isinstance(site, Site) else load_site(site)
    emulated = isinstance(rig, str) and rig.lower() == "emulated"
    described = None if emulated else rig if isinstance(rig, Rig) else load_rig(rig)
    rig_label = f"'{rig.name}'" if isinstance(rig, Rig) else str(rig)
    plan = plan_campaign(site, seed, trials, max_trials, origins)
    with ExitStack() as opened:
        if described is None:
            emulator = build_emulator(site, plan.seed)
            access = opened.enter_context(virtual_time_access(site, emulator))
        else:
            access = real_time_access(described)
        with located_in(f"{site_label} on rig {rig_label}"):
            wiring = plan_wiring(site, access.rig)
        record = opened.enter_context(closing(RecordWriter(Path(out))))
        bench = opened.enter_context(open_bench(site, access, wiring, plan.seed))
        Runner(plan, bench, record, on_progress, should_stop).run()
    return read_findings(out)
