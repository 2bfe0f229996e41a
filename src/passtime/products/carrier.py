"""The frequency to listen on. A small satellite's oscillator is kilohertz off nominal, and each session measures it."""

from collections.abc import Collection, Sequence
from statistics import median, median_high
from typing import NamedTuple

from passtime.lag.observation import Lag, Status

LAST_SESSIONS = 5  # their median ignores two outliers, and follows a retuned transmitter from its third session
_SAME_SIGNAL = 1e-4  # 100 ppm. No oscillator is further off, so anything beyond is another downlink


class Carrier(NamedTuple):
    """What a station would receive with no Doppler shift, and a sentence on how that is known."""

    hz: float | None = None
    origin: str = ""
    warning: str = ""


def carrier_at(station: str, lags: Sequence[Lag], set_aside: Collection[str], nominal_hz: float | None) -> Carrier:
    """The median of the last sessions. The station's own are preferred, since they hold its receiver's error too."""
    usable = [lag for lag in lags if lag.status != Status.REJECTED and lag.label not in set_aside]
    sessions = sorted((lag for lag in usable if "carrier_hz" in lag.terms), key=lambda lag: lag.end)
    if not sessions:
        return Carrier(nominal_hz, f"The carrier is the nominal {_mhz(nominal_hz)}." if nominal_hz else "")

    # A value that was measured, and never the midpoint between two downlinks.
    usual_hz = median_high(_carrier_hz(lag) for lag in sessions[-LAST_SESSIONS:])
    expected_hz = nominal_hz or usual_hz
    same_signal = [lag for lag in sessions if abs(_carrier_hz(lag) / expected_hz - 1) < _SAME_SIGNAL]
    if nominal_hz and not same_signal:
        warning = (
            f"The sessions heard {_mhz(usual_hz)}, which is too far from frequency_hz to be the same signal, so the "
            f"frequencies rest on the nominal {_mhz(nominal_hz)}. If there is only one downlink, correct frequency_hz."
        )
        return Carrier(nominal_hz, warning=warning)

    preferred = [lag for lag in same_signal if lag.station == station] or same_signal
    preferred = [lag for lag in preferred if lag.status == Status.OK] or preferred
    last = preferred[-LAST_SESSIONS:]
    hz = float(median(_carrier_hz(lag) for lag in last))
    offset = f", {abs(hz - nominal_hz):,.0f} Hz {'above' if hz > nominal_hz else 'below'} nominal" if nominal_hz else ""
    which = "the one session" if len(last) == 1 else f"the last {len(last)} sessions"
    where = station if last[0].station == station else "other stations"
    return Carrier(hz, f"The carrier is {_mhz(hz)}{offset}, by {which} at {where}.")


def _carrier_hz(lag: Lag) -> float:
    return lag.terms["carrier_hz"]


def _mhz(hz: float) -> str:
    return f"{hz / 1e6:.6f} MHz"
