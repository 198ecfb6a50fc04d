"""Sites that are derived from a site: uncertain links settled, links weakened or made two-way."""

from collections.abc import Collection

from harness.errors import InputError
from harness.site.model import Link, Site
from harness.site.radio import SOLID_MARGIN_DB

_MOST_ASYMMETRY_DB = 6.0
_MOST_ASYMMETRY_IN_DELIVERY = 0.2


def settled(site: Site, in_range: Collection[Link]) -> Site:
    """With just these of its uncertain links."""
    if not site.uncertain_links:
        return site
    return site.with_links(
        link.model_copy(update={"uncertain": False, "estimated_db": None})
        if link.uncertain
        else link
        for link in site.links
        if not link.uncertain or link in in_range
    )


def weakened(site: Site, by_db: float) -> Site:
    def weaker(link: Link) -> Link:
        loss_db = site.likely_loss_of(link)
        if link.delivery is not None and link.delivery < 1:  # which stays clear of any fading
            delivery = site.delivery_at(loss_db + by_db, still_air=True)
            return link.model_copy(update={"delivery": delivery})
        return link.model_copy(update={"loss_db": min(500.0, loss_db + by_db), "delivery": None})

    return site.with_links(map(weaker, site.links))


def reciprocal(site: Site) -> Site:
    """As a passive bench can make it: two directions that are alike become the weaker one."""
    one_way = {link.ends: link for link in site.links if link.one_way and site.delivery_of(link)}
    if not one_way:
        return site
    links = [link for link in site.links if not link.one_way]
    for (a, b), link in one_way.items():
        back = one_way.get((b, a))
        if back is None or link.uncertain or not _are_alike(site, link, back):
            raise InputError(
                f"links, entry {site.links.index(link) + 1}: the link {link} is one-way, or much"
                " better one way, which a passive bench cannot make; list it both ways, drop it,"
                " or test the units where they are installed"
            )
        if a < b:
            weaker = max(link, back, key=site.loss_of)
            links.append(weaker.model_copy(update={"between": (a, b), "sender": None, "to": None}))
    return site.with_links(links)


def _are_alike(site: Site, there: Link, back: Link) -> bool:
    solid_db = site.radio.budget_db - SOLID_MARGIN_DB
    one_db, other_db = (max(solid_db, site.loss_of(link)) for link in (there, back))
    return (
        abs(one_db - other_db) <= _MOST_ASYMMETRY_DB
        and abs(site.delivery_of(there) - site.delivery_of(back)) <= _MOST_ASYMMETRY_IN_DELIVERY
    )
