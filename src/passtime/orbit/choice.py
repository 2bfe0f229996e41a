"""Which of the orbits in the files are this satellite's."""

from collections.abc import Sequence

from passtime.errors import InputError, quote
from passtime.orbit.sources import Orbit


def of_satellite(orbits: Sequence[Orbit], number: int | None, names: Sequence[str] = ()) -> list[Orbit]:
    """One file's orbits of one satellite. A file of several objects needs its number, or its exact name."""
    objects = dict.fromkeys(orbit.catalogue_number or orbit.name for orbit in orbits)
    listed = ", ".join(map(str, list(objects)[:5])) + ", ..." * (len(objects) > 5)
    if number is not None:
        chosen = [
            o for o in orbits if o.catalogue_number == number or (o.catalogue_number is None and len(objects) == 1)
        ]
    elif len(objects) > 1:
        wanted = {name.casefold() for name in names}
        chosen = [orbit for orbit in orbits if wanted & {orbit.name.casefold(), str(orbit.catalogue_number)}]
        chosen = chosen if len({orbit.catalogue_number for orbit in chosen}) == 1 else []
    else:
        chosen = list(orbits)
    if chosen:
        return chosen
    if number is not None:
        raise InputError(
            orbits[0].file, orbits[0].line, f"it has no orbit of object {number}, only of {quote(listed)}."
        )
    raise InputError(
        orbits[0].file,
        orbits[0].line,
        f"it holds {len(objects)} objects ({listed}). Give the satellite's catalogue number with --satellite, or as "
        "catalogue_number in the configuration.",
    )
