"""Reads a rig file and the files that it names, into a rig that needs none of them again."""

import math
from pathlib import Path
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from harness.drivers.profile import load_profile
from harness.errors import InputError, located_in
from harness.rig.description import Arm, Rig
from harness.site.files import read_table
from harness.site.schema import Names, fold
from harness.site.tables import Grid

ArmT = TypeVar("ArmT", bound=Arm)
Losses = dict[frozenset[str], float]


def load_rig(path: str | Path) -> Rig:
    """Read a rig file. Nothing on the bench is touched."""
    path = Path(path)
    rig = read_table(path, Rig)
    with located_in(str(path)):
        rig = _with_measured_losses(_with_profiles(rig, path.parent), path.parent)
    return rig if "name" in rig.model_fields_set else rig.model_copy(update={"name": path.stem})


def _with_profiles(rig: Rig, folder: Path) -> Rig:
    profiles = dict(rig.profiles)
    for number, unit in enumerate(rig.units, start=1):
        name = unit.profile or rig.profile
        if name not in profiles:
            profiles[name] = load_profile(name, folder)
        templates = [command.send for _, command in profiles[name].commands if command]
        if unit.radio_id is None and any("{id}" in t for t in (*templates, *profiles[name].setup)):
            raise InputError(f"units, entry {number}: the profile '{name}' needs a radio_id")
    return rig.model_copy(update={"profiles": profiles})


def _with_measured_losses(rig: Rig, folder: Path) -> Rig:
    table: Losses = {}
    if rig.fixed_loss_file:
        if rig.wiring != "mesh":
            raise InputError("fixed_loss_file: is for a mesh; give a hub's arms their own losses")
        table = _read_losses(folder / rig.fixed_loss_file, rig)

    def measured(arm: ArmT, ends: tuple[str, ...]) -> ArmT:
        loss_db = arm.fixed_loss_db
        if loss_db is None and arm.touchstone:
            loss_db = float(_touchstone_losses(folder / arm.touchstone, rig, ports=2)[1, 0])
        if loss_db is None:
            loss_db = table.get(frozenset(map(fold, ends)))
        if loss_db is None and rig.fixed_loss_db is None:
            raise InputError(f"{rig.fixed_loss_file} has no loss between {' and '.join(ends)}")
        return arm.model_copy(update={"fixed_loss_db": loss_db, "touchstone": None})

    paths = tuple(measured(path, path.between) for path in rig.paths)
    units = tuple(
        unit.model_copy(update={"arm": measured(unit.arm, (unit.name,))}) if unit.arm else unit
        for unit in rig.units
    )
    return rig.model_copy(update={"paths": paths, "units": units, "fixed_loss_file": None})


def _read_losses(path: Path, rig: Rig) -> Losses:
    names = [unit.name for unit in rig.units]
    if path.suffix.lower()[:2] == ".s" and path.suffix.lower().endswith("p"):
        matrix = _touchstone_losses(path, rig, ports=len(names))
        return {
            frozenset((fold(a), fold(b))): float(matrix[i, j] + matrix[j, i]) / 2
            for i, a in enumerate(names)
            for j, b in enumerate(names[:i])
        }
    units = Names("unit", names)
    losses: Losses = {}
    aliases = {"loss": "loss_db", "fixed_loss_db": "loss_db"}
    for row in Grid(path).rows(["from", "to", "loss_db"], [], aliases)[1]:
        ends = frozenset(fold(row.name(column, units)) for column in ("from", "to"))
        loss_db = row.quantity("loss_db", 0, 200)
        if abs(losses.setdefault(ends, loss_db) - loss_db) > 1:
            raise row.problem("loss_db", f"an earlier row gives this path {losses[ends]:g} dB")
    return losses


def _touchstone_losses(path: Path, rig: Rig, ports: int) -> NDArray[np.float64]:
    if rig.frequency_mhz is None:
        raise InputError(f"frequency_mhz is missing, and {path.name} needs it")
    try:
        from skrf.io.touchstone import Touchstone  # not Network(path), which may unpickle it
    except ImportError:
        raise InputError(f"{path.name} needs scikit-rf: pip install scikit-rf") from None
    try:
        frequencies_hz, parameters = Touchstone(str(path)).get_sparameter_arrays()
        low_mhz, high_mhz = frequencies_hz[0] / 1e6, frequencies_hz[-1] / 1e6
    except Exception as error:  # its parser has no error class of its own
        raise InputError(f"{path}: cannot be read as a Touchstone file: {error}") from None
    if parameters.shape[1] != ports:
        raise InputError(f"{path}: has {parameters.shape[1]} ports, and should have {ports}")
    if not low_mhz <= rig.frequency_mhz <= high_mhz:
        raise InputError(
            f"{path}: covers {low_mhz:g} to {high_mhz:g} MHz, and not {rig.frequency_mhz:g} MHz"
        )
    # In decibels: between complex values, a turn of phase would look like a deep notch.
    losses_db = -20 * np.log10(np.maximum(np.abs(parameters), 1e-10))
    at_hz = rig.frequency_mhz * 1e6
    found = np.apply_along_axis(
        lambda losses: np.interp(at_hz, frequencies_hz, losses), 0, losses_db
    )
    if not math.isfinite(found.sum()):
        raise InputError(f"{path}: holds values that are not numbers")
    return np.asarray(np.maximum(found, 0).round(3))
