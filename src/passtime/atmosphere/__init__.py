"""Density of the upper atmosphere. Arrays in, array out."""

from passtime.atmosphere.gost import Gost1977, Gost1984, Gost2004
from passtime.atmosphere.model import Atmosphere
from passtime.atmosphere.msis import Msis
from passtime.atmosphere.static import Static
from passtime.choices import AtmosphereName
from passtime.weather.series import Weather


def make_atmosphere(name: AtmosphereName, weather: Weather) -> Atmosphere:
    """The model for one plan. A GOST model takes its flux level from `weather`, and holds it from then on."""
    match name:
        case "nrlmsise-00" | "nrlmsis-2.1":
            return Msis(name)
        case "gost-77":
            return Gost1977.for_weather(weather)
        case "gost-84":
            return Gost1984.for_weather(weather)
        case "gost-2004":
            return Gost2004.for_weather(weather)
        case "static":
            return Static()
