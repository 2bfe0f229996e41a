"""What a feed is, and the addresses and access rules of those of F10.7 and Kp."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from pydantic import SecretStr

from passtime.ingest.downloads.web import host_of
from passtime.store.results import digest
from passtime.timescale import DAY, HOUR, MINUTE

DEFAULT_URLS = {
    "gfz": (
        "https://kp.gfz.de/app/files/Kp_ap_Ap_SN_F107_since_1932.txt",
        "https://kp.gfz.de/app/files/Kp_ap_Ap_SN_F107_nowcast.txt",  # last, so that it overrides the long file
    ),
    "celestrak": ("https://celestrak.org/SpaceData/SW-Last5Years.csv",),
    "noaa": (
        "https://services.swpc.noaa.gov/text/45-day-forecast.txt",
        "https://services.swpc.noaa.gov/products/noaa-planetary-k-index-forecast.json",
    ),
    "none": (),
}


@dataclass(frozen=True, kw_only=True)
class Feed:
    """An address that is downloaded again and again, and its provider's rules."""

    url: str  # as the log and the messages give it
    secret_url: SecretStr | None = None  # as it is asked for, if that may hold a login or a token
    every_s: float
    holds: str = "indices"
    name: str = ""  # for messages, if its address is too long
    is_rationed: bool = False  # a failed attempt counts as a download
    is_strict: bool = False  # no redirect is followed, and a refusal stops every feed of its host
    forecasts_only: bool = False
    is_history: bool = False  # large, so wanted only for its revisions or to close a gap

    @property
    def label(self) -> str:
        return self.name or self.url


@dataclass(frozen=True)
class Trouble:
    """Why a feed brings nothing, in sentences."""

    cause: str  # it stays the same from one attempt to the next, so alerts go by it
    next_attempt: str = ""

    def __str__(self) -> str:
        return f"{self.cause} {self.next_attempt}".rstrip()


def public_form(url: str) -> str:
    """Without its login, and with a short hash for its query, which may be all that tells two feeds apart."""
    address, _, query = re.sub(r"(?<=://).*@", "", url, count=1).partition("?")
    is_public = not query or re.fullmatch(r"withheld-\w{8}", query)
    return f"{address}?{query if is_public else f'withheld-{digest(query)[:8]}'}".removesuffix("?")


def feeds(source: str, urls: Sequence[SecretStr] = ()) -> list[Feed]:
    """CelesTrak blocks an address that asks more than once in three hours, or that retries after an error."""
    found = []
    for secret_url in (urls or map(SecretStr, DEFAULT_URLS[source])) if source != "none" else ():
        url = public_form(secret_url.get_secret_value())
        is_strict = source == "celestrak" or "celestrak" in host_of(url)
        is_history = "_since_" in url and len(urls) != 1
        every_s = 3 * HOUR if is_strict else 7 * DAY if is_history else 30 * MINUTE
        found.append(
            Feed(
                url=url,
                secret_url=secret_url,
                every_s=every_s,
                is_rationed=is_strict,
                is_strict=is_strict,
                forecasts_only=source == "noaa",
                is_history=is_history,
            )
        )
    return found
