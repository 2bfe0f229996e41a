"""The options of the commands on files, and the keywords of the Python interface, as the inputs of the method."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any, get_args

from passtime.choices import DEFAULT_SCREEN_SIGMAS, AtmosphereName, Use
from passtime.config.declared_burns import Burns, read_burns
from passtime.config.settings import SatelliteConfig
from passtime.errors import PasstimeError, quote, suggest
from passtime.formats.contents import Contents
from passtime.formats.times import read_moment
from passtime.identification.candidates import neighbours
from passtime.ingest import loose
from passtime.ingest.inputs import Inputs
from passtime.ingest.loose import File, Given, Place, Several
from passtime.ingest.reading import followed_orbits
from passtime.measurements.measurement_tables import RECORDING
from passtime.measurements.network import NETWORK, Network
from passtime.orbit.forms import Orbit
from passtime.orbit.orbit_tables import FOLLOWED_ORBITS, ORBIT_FILE, OrbitFile
from passtime.planning.plan import BALLISTIC_BOUNDS_M2_KG
from passtime.store.results import Store
from passtime.store.stages import Source
from passtime.timescale import MINUTE, whole_ms

Moment = str | datetime | None

AFTER_A_SESSION_S = 10 * MINUTE
_NUMBERS = ("ballistic_m2_kg", "frequency_hz", "screen_sigmas")


@dataclass(frozen=True, kw_only=True)
class Arguments:
    orbit: Given | Sequence[str]
    sessions: Several = None
    station: Place | None = None
    stations: File | None = None
    mask_deg: float | None = None
    indices: Several = None
    ballistic_m2_kg: float | None = None
    atmosphere: AtmosphereName = "nrlmsise-00"
    frequency_hz: float | None = None
    use: Use | Sequence[Use] = ()
    screen_sigmas: float = DEFAULT_SCREEN_SIGMAS
    satellite: str | int | None = None
    burns: Burns = ()
    corrected_by: Given | Sequence[str] | None = None

    def read(
        self,
        store: Store,
        as_of: Moment = None,
        *,
        every_site: bool = False,
        instead: Orbit | None = None,
        **settings: Any,
    ) -> Inputs:
        """Read the files. `as_of` is by default ten minutes after the last session, or else the orbit's epoch.

        Of a long list of sites, only those that the sessions name are taken, unless `every_site` is asked for.
        With `instead`, that is the orbit, and the orbit file is not read.
        """
        use = (self.use,) if isinstance(self.use, str) else tuple(self.use)
        require_choice("atmosphere", self.atmosphere, AtmosphereName)
        for each in use:
            require_choice("measurement", each, Use)
        _require_within("The ballistic coefficient", self.ballistic_m2_kg, *BALLISTIC_BOUNDS_M2_KG, "m²/kg")
        _require_within("The frequency", self.frequency_hz, 1e6, 1e15, "Hz, not kHz or MHz")
        _require_within("The screen", self.screen_sigmas, 1.5, 10, "sigmas")
        if self.mask_deg is not None and not -2 <= self.mask_deg < 90:
            raise PasstimeError(f"The mask must be from −2 to 90 degrees, not {self.mask_deg:g}.")
        settings |= {name: getattr(self, name) for name in _NUMBERS if getattr(self, name) is not None}
        settings = {name: float(value) if name in (*_NUMBERS, "days") else value for name, value in settings.items()}

        catalogue = Contents(format="", orbits=[instead]) if instead else loose.read_catalogue(self.orbit)
        orbits, alias = loose.orbits_of(catalogue, self.satellite), str(self.satellite or "")
        orbit_file = OrbitFile(orbits, neighbours=neighbours(orbits, catalogue.orbits))
        first, latest = (pick(orbits, key=lambda orbit: orbit.epoch) for pick in (min, max))
        if len(orbits) == 1:
            latest.require_low()
        ground = loose.read_ground(self.station, self.stations, latest.epoch, every_site=every_site)
        found = loose.read_evidence(self.sessions, ground, use=use, orbit=latest, alias=alias, sets_as_of=as_of is None)
        stations = {
            name: station if self.mask_deg is None else replace(station, mask_deg=self.mask_deg)
            for name, station in found.stations.items()
        }
        catalogues = [] if self.corrected_by is None else [loose.read_catalogue(self.corrected_by)]
        followed = [OrbitFile(followed_orbits(each, latest.catalogue_number, [latest.name])) for each in catalogues]
        usual = latest.epoch if found.end is None else max(first.epoch, found.end + AFTER_A_SESSION_S)
        records = loose.read_indices(self.indices)
        return Inputs(
            satellite=alias,
            as_of=whole_ms(usual if as_of is None else read_moment(as_of, "as_of")),
            settings=SatelliteConfig.model_construct(
                orbit=latest.file, atmosphere=self.atmosphere, use=use, burns=read_burns(self.burns), **settings
            ),
            indices=Source("as given", lambda: records),  # a store in memory sees no others
            network=store.give(NETWORK, Network(stations)),
            orbit_files=[store.give(ORBIT_FILE, orbit_file)],
            recordings=[store.give(RECORDING, recording) for recording in found.recordings],
            followed=[store.give(FOLLOWED_ORBITS, file) for file in followed],
            notices=found.notices,
        )


def require_choice(what: str, given: str, choices: object) -> None:
    if given not in get_args(choices):
        raise PasstimeError(f"There is no {what} {quote(str(given))}. {suggest(str(given), get_args(choices))}")


def _require_within(what: str, given: float | None, low: float, high: float, unit: str) -> None:
    if given is not None and not low <= given <= high:
        raise PasstimeError(f"{what} must be from {low:g} to {high:g} {unit}; it is {given:g}.")
