"""An address may hold a password or a token, so it stays in `passtime.toml`. The lake's copies have a stand-in."""

import re
import tomllib
from collections.abc import Collection

from pydantic import SecretStr

from passtime.config.settings import AlertsConfig
from passtime.store.results import digest

_STAND_IN = "https://withheld.invalid/"
_STRING = re.compile(r"""("{3}|'{3})\s*\w+://.*?\1|" *\w+://(?:\\.|[^"\\\n])*"|' *\w+://[^'\n]*'""", re.DOTALL)
_PASSWORD_IS_A_VARIABLE = re.compile(r"\w+://[^/@:]*:\$\{\w+\}@|\w+://(\$\{\w+\}/?)+$")


def without_secrets(toml: str, public: Collection[str | None]) -> str:
    """Every quoted address is replaced, in comments too, but for the public ones and those that use a variable."""

    def replacement(match: re.Match[str]) -> str:
        address = _value(match[0])
        return match[0] if address in public or _PASSWORD_IS_A_VARIABLE.match(address) else f'"{_stand_in(address)}"'

    return _STRING.sub(replacement, toml)


def with_secrets(alerts: AlertsConfig, toml: str) -> AlertsConfig:
    """An archived copy's channels, with their addresses from today's file, which need not be valid TOML.

    A channel whose address is no longer there is left out.
    """
    addresses = {_stand_in(address): address for address in (_value(match[0]) for match in _STRING.finditer(toml))}

    def restored(secret: SecretStr | None) -> SecretStr | None:
        if secret is None or not (address := secret.get_secret_value()).startswith(_STAND_IN):
            return secret
        return SecretStr(addresses[address]) if address in addresses else None

    urls = tuple(filter(None, map(restored, alerts.urls)))
    return alerts.model_copy(update={"webhook_url": restored(alerts.webhook_url), "urls": urls})


def _value(literal: str) -> str:
    try:
        return str(tomllib.loads(f"address = {literal}")["address"]).strip()
    except tomllib.TOMLDecodeError:  # it is in a comment
        return literal


def _stand_in(address: str) -> str:
    return _STAND_IN + digest(address)[:8]
