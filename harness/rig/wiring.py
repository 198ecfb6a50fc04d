"""Turns a site's links into attenuator settings, or says why this bench cannot make them."""

import math
from dataclasses import dataclass

from harness.errors import InputError
from harness.evidence import PathSetting
from harness.rig.description import Instrument, Rig, RigUnit
from harness.site.model import Link, Site
from harness.site.schema import Names

# With less, an unwanted link is up in more than one frame in a million.
_SILENCE_MARGIN_DB = 10.0


@dataclass(frozen=True)
class Wiring:
    """Units go by the site's names from here on. The bench's spare units keep their own."""

    units: dict[str, RigUnit]
    settings: tuple[PathSetting, ...]
    deliveries: dict[frozenset[str], float]  # what each wanted link should deliver, as it is set


def refuse_unmakeable_links(site: Site) -> None:
    for number, link in enumerate(site.links, start=1):
        if link.one_way:
            remedy = "is one-way, which a passive bench cannot make; list it both ways or drop it"
        elif link.uncertain:
            remedy = "is uncertain; run the site once with it and once without it"
        else:
            continue
        raise InputError(f"links, entry {number}: the link {link} {remedy}")


def plan_wiring(site: Site, rig: Rig) -> Wiring:
    refuse_unmakeable_links(site)
    names = _site_name_of(site, rig)
    instruments = {instrument.name: instrument for instrument in rig.instruments}
    wanted = {frozenset(link.ends): link for link in site.links if site.delivery_of(link) > 0}
    settings = []
    deliveries = {}
    for path in rig.resolved_paths():
        a, b = (names[end] for end in path.between)
        instrument, fixed_db = instruments[path.instrument], path.fixed_loss_db or 0.0
        if link := wanted.pop(frozenset((a, b)), None):
            attenuation_db = _in_range_db(site, link, rig.margin_db, fixed_db, instrument)
            solid = site.delivery_of(link) == 1
            as_set = 1.0 if solid else site.radio.delivery_at(fixed_db + attenuation_db)
            deliveries[frozenset((a, b))] = as_set
        else:
            attenuation_db = instrument.max_db
            short_db = site.radio.budget_db + _SILENCE_MARGIN_DB - fixed_db - attenuation_db
            if short_db > 0:
                raise InputError(
                    f"the bench cannot put '{a}' and '{b}' out of range: their path loses at most"
                    f" {fixed_db + attenuation_db:g} dB, and the radios bridge"
                    f" {site.radio.budget_db:g} dB. Add {short_db:g} dB of fixed pads"
                )
        loss_db = fixed_db + attenuation_db
        settings.append(PathSetting(a, b, instrument.name, path.channel, attenuation_db, loss_db))
    for link in wanted.values():
        raise InputError(f"the site has a link {link}, but the rig has no path between them")
    return Wiring({names[unit.name]: unit for unit in rig.units}, tuple(settings), deliveries)


def _site_name_of(site: Site, rig: Rig) -> dict[str, str]:
    """Match units by name or, where the two files share no name at all, in order."""
    if len(site.units) > len(rig.units):
        raise InputError(f"the site has {len(site.units)} units, and the rig {len(rig.units)}")
    on_bench = Names("unit", (unit.name for unit in rig.units))
    names = {unit.name: unit.name for unit in rig.units}
    if not any(name in on_bench for name in site.unit_names):
        return names | dict(zip(names, site.unit_names, strict=False))
    try:
        place = "the rig names some of the site's units, but not all"
        return names | {on_bench.find(name, place): name for name in site.unit_names}
    except ValueError as error:
        raise InputError(str(error)) from None


def _in_range_db(
    site: Site, link: Link, margin_db: float, fixed_db: float, instrument: Instrument
) -> float:
    delivery = site.delivery_of(link)
    # No stronger than need be: a strong link also feeds the sneak paths of a mesh.
    loss_db = site.radio.budget_db - margin_db
    if link.loss_db is not None:
        loss_db = max(loss_db, link.loss_db)
    elif delivery < 1:
        loss_db = site.radio.loss_db_for(delivery)
    # Rounded up, so that no link is made better than the site says it is.
    steps = math.ceil(round((loss_db - fixed_db) / instrument.step_db, 6))
    attenuation_db = round(steps * instrument.step_db, 6)
    if not 0 <= attenuation_db <= instrument.max_db:
        remedy = "Remove pads, or lower margin_db" if attenuation_db < 0 else "Add fixed pads"
        raise InputError(
            f"the link {link} needs a loss of {loss_db:g} dB, and its path gives {fixed_db:g} to"
            f" {fixed_db + instrument.max_db:g} dB. {remedy}"
        )
    return attenuation_db
