"""Where to listen. A small satellite's oscillator is kilohertz off its nominal carrier, as every session measures."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from passtime.lag.observation import Lag, Status

LAST_SESSIONS = 5  # their median passes over two wrong ones, and follows a retuning from its third
_SAME_SIGNAL = 1e-4  # of the carrier. No oscillator is further off, so that is another downlink


class Carrier(NamedTuple):
    """What a station would receive with no Doppler shift, and a sentence on how that is known."""

    hz: float | None = None
    origin: str = ""
    warning: str = ""


def carrier_at(station: str, lags: Sequence[Lag], set_aside: Collection[str], nominal_hz: float | None) -> Carrier:
    """The median of the last sessions. The station's own are preferred, since they hold its receiver's error too."""
    usable = [lag for lag in lags if lag.status != Status.REJECTED and lag.label not in set_aside]
    heard = sorted((lag for lag in usable if "carrier_hz" in lag.terms), key=lambda lag: lag.end)
    if not heard:
        return Carrier(nominal_hz, f"The carrier is the nominal {_mhz(nominal_hz)}." if nominal_hz else "")

    latest = sorted(lag.terms["carrier_hz"] for lag in heard[-LAST_SESSIONS:])
    usual_hz = latest[len(latest) // 2]
    same = [lag for lag in heard if abs(lag.terms["carrier_hz"] / (nominal_hz or usual_hz) - 1) < _SAME_SIGNAL]
    if nominal_hz and not same:
        warning = (
            f"The sessions heard {_mhz(usual_hz)}, which is too far from frequency_hz to be the same signal, so the "
            f"frequencies rest on the nominal {_mhz(nominal_hz)}. If there is only one downlink, correct frequency_hz."
        )
        return Carrier(nominal_hz, warning=warning)

    own = [lag for lag in same if lag.station == station] or same
    last = ([lag for lag in own if lag.status == Status.OK] or own)[-LAST_SESSIONS:]
    hz = float(np.median([lag.terms["carrier_hz"] for lag in last]))
    offset = f", {abs(hz - nominal_hz):,.0f} Hz {'above' if hz > nominal_hz else 'below'} nominal" if nominal_hz else ""
    sessions = "the one session" if len(last) == 1 else f"the last {len(last)} sessions"
    where = station if last[0].station == station else "other stations"
    return Carrier(hz, f"The carrier is {_mhz(hz)}{offset}, by {sessions} at {where}.")


def _mhz(hz: float) -> str:
    return f"{hz / 1e6:.6f} MHz"
