"""STRF's Doppler curves: MJD, frequency in Hz, flux and site number on each line."""

import re
from collections import defaultdict

import numpy as np

from passtime.formats.text import Text
from passtime.timescale import DAY, MJD_OF_1970, from_posix
from passtime.tracking.tracks import Kind, Track

SIGNATURE = re.compile(r"^[ \t]*[4-7]\d{4}[.,]\d+[ \t]+\d{6,}\S*[ \t]+\S+[ \t]+\d+\s", re.MULTILINE)


def read_strf(text: Text) -> list[Track]:
    by_site = defaultdict(list)
    for line, content in text.lines():
        words = content.split()
        if not words or words[0].startswith("#"):
            continue
        if len(words) < 4:
            raise text.error(line, "an STRF line holds MJD, frequency, flux and site. Was the file cut short?")
        mjd = text.number(line, words[0], "the MJD")
        if not 36_000 < mjd < 120_000:
            raise text.error(line, f"{mjd:g} is not a modified Julian date of the space age.")
        by_site[words[3]].append((mjd, text.number(line, words[1], "the frequency"), line))
    tracks = []
    for site, rows in by_site.items():
        days, frequency, lines = np.array(rows).T
        times = from_posix((days - MJD_OF_1970) * DAY)
        tracks.append(
            Track(
                file=text.name,
                kind=Kind.FREQUENCY,
                times=times,
                values=frequency,
                lines=lines.astype(int),
                station=site,
            )
        )
    return tracks
