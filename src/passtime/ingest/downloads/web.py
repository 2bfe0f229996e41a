"""Asking a provider over HTTP. This is the only module that downloads anything.

An error holds passtime's own words and a status, and never a header, a form or an answer, which may hold a secret.
"""

import json
import time
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, Self
from urllib.parse import urljoin, urlsplit

import requests

from passtime import __version__, limits
from passtime.errors import PasstimeError

_TIMEOUT_S = (10, 90)
_DEADLINE_S = 180
_MOST_PAGES = 200
_LOOPBACK = ("127.0.0.1", "::1", "localhost")


class DownloadError(PasstimeError):
    """Its message completes the sentence "The download of ... failed:"."""

    def __init__(self, cause: str, http_status: int = 0) -> None:
        super().__init__(cause)
        self.http_status = http_status  # of an answer other than 200, and otherwise 0


class Reply(NamedTuple):
    data: bytes
    next_url: str | None  # from the Link header


def host_of(url: str) -> str:
    return urlsplit(url).netloc.lower().rpartition("@")[2]


class Client:
    """An HTTP session with a provider, which keeps its cookies. Each request is one attempt, with no retry."""

    def __init__(self) -> None:
        self._session = requests.Session()
        self._session.headers["User-Agent"] = f"passtime/{__version__}"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._session.close()

    def get(self, url: str, *, token: str = "", redirects: bool = True, limit: int = limits.DOCUMENT_BYTES) -> Reply:
        """A token does not follow a redirect to another host."""
        if token:
            _require_https(url)
        headers = {"Authorization": f"Token {token}"} if token else {}
        return self._request("GET", url, limit, headers=headers, allow_redirects=redirects)

    def get_or_not_found(self, url: str, words: bytes) -> bytes | None:
        """None if the answer is just these words, with the status 200 or 404. No redirect is followed."""
        data = self._request("GET", url, limits.DOCUMENT_BYTES, not_found=words, allow_redirects=False).data
        return None if data.strip() == words else data

    def log_in(self, url: str, form: Mapping[str, str]) -> Reply:
        _require_https(url)
        return self._request("POST", url, limits.SETTINGS_BYTES, data=form, allow_redirects=False)

    def pages(self, url: str, *, token: str = "") -> Iterator[list[Any]]:
        """Each page of a JSON list: a bare array with a Link header, or an object with `results` and `next`."""
        for _ in range(_MOST_PAGES):
            data, following = self.get(url, token=token)
            try:
                items: Any = json.loads(data)
            except (ValueError, RecursionError):
                items = None
            if isinstance(items, dict):
                items, following = items.get("results"), items.get("next") or following
            if not isinstance(items, list):
                raise DownloadError("its answer is not a JSON list. It may be an error page.")
            yield items
            if not following:
                return
            # A mirror's links may name the provider, so only their path and query are followed.
            here, link = urlsplit(url), urlsplit(urljoin(url, str(following)))
            url = link._replace(scheme=here.scheme, netloc=here.netloc).geturl()
        raise DownloadError(f"its answer has more than {_MOST_PAGES} pages.")

    def _request(self, method: str, url: str, limit: int, not_found: bytes = b"", **options: Any) -> Reply:
        deadline, data = time.monotonic() + _DEADLINE_S, bytearray()
        try:
            with self._session.request(method, url, timeout=_TIMEOUT_S, stream=True, **options) as reply:
                refusal = DownloadError(f"it answered HTTP {reply.status_code}.", reply.status_code)
                if reply.status_code != 200 and not (not_found and reply.status_code == 404):
                    raise refusal
                for chunk in reply.iter_content(2**14):
                    data += chunk
                    if len(data) > limit or time.monotonic() > deadline:
                        raise DownloadError("its answer is too large or too slow.")
                if reply.status_code == 404 and data.strip() != not_found:
                    raise refusal
        except requests.Timeout:
            raise DownloadError("it did not answer in time.") from None
        except requests.ConnectionError:
            raise DownloadError("it could not be reached.") from None
        except (requests.RequestException, ValueError):
            raise DownloadError("its answer was broken.") from None
        return Reply(bytes(data), reply.links.get("next", {}).get("url"))


def _require_https(url: str) -> None:
    """A secret goes unencrypted only to this machine."""
    if urlsplit(url).scheme != "https" and urlsplit(url).hostname not in _LOOPBACK:
        raise DownloadError("a login is sent only over https.")
