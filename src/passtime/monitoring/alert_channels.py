"""The ways by which an alert reaches people. An address is a secret, so no message here holds any part of one."""

import logging
import os
import re
import time
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple
from urllib.parse import unquote

from pydantic import SecretStr

from passtime.config.settings import AlertsConfig
from passtime.errors import PasstimeError
from passtime.messages.phrases import listed
from passtime.messages.wording import count
from passtime.store.results import digest

WAITS_S = (1.0, 4.0)  # before the second and the third attempt
CLEARED, TEST = "cleared", "test"
_TIMEOUT_S = 10
_VARIABLE = re.compile(r"\$\{(\w+)\}")


class Alert(NamedTuple):
    satellite: str
    kind: str  # a topic, `failure`, `stale`, `cleared` or `test`
    state: str  # the satellite's
    as_of_utc: str
    text: str


class UndeliveredError(PasstimeError):
    """The message says why, and may be shown to anyone."""


class Channel(ABC):
    def __init__(self, name: str, address: SecretStr) -> None:
        self.name, self._address = name, address
        self.id = digest(address.get_secret_value())[:8]

    @abstractmethod
    def send(self, alerts: Sequence[Alert]) -> Iterator[Alert]:
        """Gives each alert once it is delivered, and raises `UndeliveredError` at the first that is not."""

    def address(self) -> str:
        """`${NAME}` stands for a variable of the environment, which keeps a secret out of the lake."""
        address = self._address.get_secret_value()
        if unset := [name for name in _VARIABLE.findall(address) if not os.environ.get(name)]:
            raise UndeliveredError(f"The variable {unset[0]} is not set.")
        return _VARIABLE.sub(lambda match: os.environ[match[1]], address)


class Webhook(Channel):
    """One request for each alert, for a program to read."""

    def send(self, alerts: Sequence[Alert]) -> Iterator[Alert]:
        for alert in alerts:
            body = alert._asdict() | {"text": f"{alert.satellite}: {alert.text}"}
            _persistently(partial(self._post, self.address(), body))
            yield alert

    @staticmethod
    def _post(address: str, body: dict[str, str]) -> None:
        import requests

        try:  # a redirect would be followed without the body, and so pass for a delivery
            with requests.post(address, json=body, timeout=_TIMEOUT_S, allow_redirects=False, stream=True) as reply:
                status = reply.status_code
        except (requests.RequestException, ValueError) as error:
            raise UndeliveredError(f"It gave no answer ({type(error).__name__}).") from None
        if not 200 <= status < 300:
            raise UndeliveredError(f"It answered HTTP {status}.")


class Service(Channel):
    """Email or chat, through Apprise. One message holds all that is due, however large the fleet."""

    def send(self, alerts: Sequence[Alert]) -> Iterator[Alert]:
        import apprise

        logger = logging.getLogger("apprise")
        logger.propagate = False  # its warnings may quote the address
        address, asset = self.address(), apprise.AppriseAsset(app_id="passtime", async_mode=False)
        if (service := apprise.Apprise.instantiate(address, asset=asset)) is None:
            raise UndeliveredError("Apprise does not understand its address.")
        if "overflow=" not in address:
            service.overflow_mode = apprise.OverflowMode.SPLIT  # a chat refuses a message that is too long
        states = {alert.state for alert in alerts}
        tone = "failure" if "failed" in states else "success" if states == {"ok"} else "warning"

        def notify() -> None:
            result = apprise.Apprise(service).notify(_body(alerts), _title(alerts), tone, body_format="text")
            if not result:
                reasons = " ".join(dict.fromkeys(f"{entry.message.rstrip('.')}." for entry in result.logs()))
                raise UndeliveredError(_redacted(reasons, address) or "The service refused it.")

        _persistently(notify)
        yield from alerts


def channels(config: AlertsConfig) -> list[Channel]:
    found: list[Channel] = [Webhook("the webhook", config.webhook_url)] if config.webhook_url else []
    for number, address in enumerate(config.urls, 1):
        kind = re.match(r"\w+(?=://)|\$\{\w+\}$", address.get_secret_value())
        found.append(Service(f"address {number}" + (f" ({kind[0]})" if kind else ""), address))
    return found


def _persistently(attempt: Callable[[], None]) -> None:
    for wait_s in WAITS_S:
        try:
            return attempt()
        except UndeliveredError:
            time.sleep(wait_s)
    return attempt()


def _title(alerts: Sequence[Alert]) -> str:
    if alerts[0].kind == TEST:
        return "passtime: a test"
    names = defaultdict[str, dict[str, None]](dict)
    for alert in alerts:
        names[alert.state][alert.satellite] = None
    parts = [
        f"{listed(list(own)) if len(own) < 3 else count(len(own), 'satellite')} {verbs[len(own) > 1]}"
        for state, verbs in {
            "failed": ("failed", "failed"),
            "stale": ("is stale", "are stale"),
            "attention": ("needs attention", "need attention"),
            "ok": ("is ok again", "are ok again"),
        }.items()
        if (own := names.get(state))
    ]
    return f"passtime: {'; '.join(parts)}"


def _body(alerts: Sequence[Alert]) -> str:
    """What many satellites share is said once."""
    names = defaultdict[str, list[str]](list)
    for alert in alerts:
        names[alert.text].append(alert.satellite)
    return "\n\n".join(f"{', '.join(own)}: {text}" for text, own in names.items())


def _redacted(text: str, address: str) -> str:
    """Any word of an address may be its token, the host's place included."""
    words = set(re.split(r"[/:@?&=#,]", address.partition("://")[2]))
    for word in sorted(words | set(map(unquote, words)), key=len, reverse=True):
        if len(word) > 3:
            text = re.sub(re.escape(word), "…", text, flags=re.IGNORECASE)
    return text
