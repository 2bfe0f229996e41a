"""Numbers as a sentence needs them."""

import math


def count(number: int, noun: str, plural: str = "") -> str:
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def figure(value: float, digits: int = 3) -> str:
    """To so many significant digits, with no exponent and no trailing zeros: 6,080 and 0.000012."""
    if not (math.isfinite(value) and value):
        return f"{value:g}"
    places = digits - 1 - math.floor(math.log10(abs(value)))
    text = f"{round(value, places):,.{max(places, 0)}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def probability_in_words(probability: float) -> str:
    return "under 0.001" if probability < 0.001 else "over 0.999" if probability > 0.999 else f"{probability:.3f}"


def is_in_milliseconds(correction_s: float, sigma_s: float) -> bool:
    """A laser target's correction, in seconds, would be a row of zeros."""
    return abs(correction_s) < 0.1 and sigma_s < 0.01
