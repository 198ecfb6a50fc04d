from itertools import count

import pytest
from hypothesis import settings

import harness
import harness.api

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture
def campaign(tmp_path, monkeypatch):
    """Runs an emulated campaign. `meddle` gets the emulator first, and `campaign.record` after."""
    numbers = count()
    build = harness.api.build_emulator

    def run(site, meddle=lambda emulator: None, seed=1, **options):
        def build_and_meddle(*arguments, **keywords):
            run.emulator = build(*arguments, **keywords)
            meddle(run.emulator)
            return run.emulator

        monkeypatch.setattr(harness.api, "build_emulator", build_and_meddle)
        run.record = tmp_path / f"record-{next(numbers)}.sqlite"
        return harness.run_campaign(site, "emulated", run.record, seed=seed, **options)

    return run
