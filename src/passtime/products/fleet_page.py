"""`outbox/index.html`: each satellite's state and next passes."""

from urllib.parse import quote as url_quote

from passtime.lake.commits import last_sound_config
from passtime.monitoring import alerts, overview
from passtime.monitoring.status import status_of
from passtime.products import exports
from passtime.products.report.pages import FleetEntry, fleet_index
from passtime.store.lake import FLEET_PAGE, Lake
from passtime.store.results import Store


def write_fleet_page(lake: Lake) -> None:
    """The entries are read outside the lock, which is for short turns, and again if another run wrote meanwhile."""
    key = f"outbox/{FLEET_PAGE}"
    while True:
        before, store = lake.blobs.stat(key), Store(lake.blobs)
        entries = [_entry(lake, store, name) for name in last_sound_config(lake).satellites]
        page = fleet_index(entries, alerts.troubles(lake)).encode()
        with lake.lock(None):
            if lake.blobs.stat(key) == before:
                return lake.blobs.put(key, page)


def report_key(lake: Lake, satellite: str) -> str:
    return f"{lake.outbox(satellite)}/{exports.PRODUCTS['report'].file}"


def _entry(lake: Lake, store: Store, satellite: str) -> FleetEntry:
    page = report_key(lake, satellite)
    link = url_quote(page.replace("outbox", ".", 1)) if lake.blobs.stat(page) else None
    status, passes = overview.with_passes(lake, store, status_of(lake, satellite))
    return FleetEntry(satellite, link, overview.standing(status), passes)
