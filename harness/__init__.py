"""alarmrig: qualifies wireless interlinked smoke alarms. These names are its whole public API."""

from importlib import import_module
from typing import TYPE_CHECKING

from harness.errors import AlarmrigError, BenchError, InputError, StorageError

if TYPE_CHECKING:
    from harness.api import run_campaign
    from harness.campaign.runner import Progress
    from harness.predict.catalog import list_catalog
    from harness.predict.prediction import Prediction, predict_site
    from harness.record.reader import read_frame
    from harness.report.findings import Findings, read_findings
    from harness.report.output import write_report
    from harness.rig.description import Rig, load_rig
    from harness.rig.emulated import serve_emulator
    from harness.site.load import load_site
    from harness.site.model import Site

__all__ = [
    "AlarmrigError",
    "BenchError",
    "Findings",
    "InputError",
    "Prediction",
    "Progress",
    "Rig",
    "Site",
    "StorageError",
    "list_catalog",
    "load_rig",
    "load_site",
    "predict_site",
    "read_findings",
    "read_frame",
    "run_campaign",
    "serve_emulator",
    "write_report",
]

# Imported on first use, so that `alarmrig --help` does not wait for numpy.
_HOMES = {
    "Findings": "report.findings",
    "Prediction": "predict.prediction",
    "Progress": "campaign.runner",
    "Rig": "rig.description",
    "Site": "site.model",
    "list_catalog": "predict.catalog",
    "load_rig": "rig.description",
    "load_site": "site.load",
    "predict_site": "predict.prediction",
    "read_findings": "report.findings",
    "read_frame": "record.reader",
    "run_campaign": "api",
    "serve_emulator": "rig.emulated",
    "write_report": "report.output",
}

if not TYPE_CHECKING:  # or a type checker would let any misspelt name pass

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'harness' has no attribute {name!r}")
        return getattr(import_module(f"harness.{_HOMES[name]}"), name)
