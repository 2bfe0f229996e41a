"""What is kept of a waterfall: its blips, a thumbnail, and how the station was tuned.

A waterfall is a spectrogram of one pass. Its rows are averaged into steps of about a second. A blip is one detection: a
signal that stands out of the noise in one step.
"""

from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np

from passtime.arrays import Bools, Floats, Ints
from passtime.orbit.forms import Elements
from passtime.timescale import Instant

THUMBNAIL_SHADES = 8


@dataclass(frozen=True, kw_only=True, eq=False)
class Blips:
    """One row for each detection, whether of the satellite or of anything else."""

    seconds: Floats  # from the waterfall's start
    offset_hz: Floats  # from its centre
    width_hz: Floats  # of a modulated band, and 0 for a line
    strength_db: Floats  # on the receiver's own scale, without the noise
    steps: Ints  # the number of the step that it was found in

    def __len__(self) -> int:
        return len(self.seconds)

    def __getitem__(self, chosen: Bools | Ints) -> Self:
        return replace(self, **{f.name: getattr(self, f.name)[chosen] for f in fields(self)})


@dataclass(frozen=True, kw_only=True, eq=False)
class Waterfall:
    start: Instant  # by the station's clock
    duration_s: float
    step_s: float
    time_sigma_s: float  # of an error that all its rows share
    band_hz: tuple[float, float]  # its edges, from the centre
    channel_hz: float
    centre_hz: float | None = None
    followed: Elements | None = None  # the orbit that the station's Doppler correction followed
    blips: Blips  # all of them at first, and only the satellite's once its trace has been chosen
    steady_lines: int = 0  # how many constant spurs were subtracted before the detection
    thumbnail: tuple[str, ...] = ()  # a digit for each pixel, and a string for each row, the earliest first

    def as_json(self) -> dict[str, Any]:
        blips = {name: column.tolist() for name, column in vars(self.blips).items()}
        followed = self.followed and {f.name: getattr(self.followed, f.name) for f in fields(self.followed)}
        return vars(self) | {"blips": blips, "followed": followed}

    @classmethod
    def from_json(cls, given: dict[str, Any]) -> Self:
        followed = given["followed"]
        rebuilt: dict[str, Any] = {
            "blips": Blips(**{name: np.array(column) for name, column in given["blips"].items()}),
            "followed": followed and Elements(**followed | {"remarks": tuple(followed["remarks"])}),
            **{name: tuple(given[name]) for name in ("band_hz", "thumbnail")},
        }
        return cls(**given | rebuilt)
