"""STRF's Doppler curves: MJD, frequency in Hz, flux and site number on each line.

A fifth column is the site of the transmitter whose echo was heard, such as the GRAVES radar. 0 means none.
"""

import re
from collections import defaultdict

import numpy as np

from passtime.formats.contents import Contents
from passtime.formats.text import Text
from passtime.measurements.tracks import Kind, Link, Track
from passtime.timescale import DAY, MJD_OF_1970, from_posix

SIGNATURE = re.compile(r"^[ \t]*[4-7]\d{4}[.,]\d+[ \t]+\d{6,}\S*[ \t]+\S+[ \t]+\d+\s", re.MULTILINE)


def read_strf(text: Text) -> Contents:
    by_site = defaultdict(list)
    for line, content in text.lines():
        words = content.split()
        if words[0].startswith("#"):
            continue
        if len(words) < 4:
            raise text.error(line, "an STRF line holds MJD, frequency, flux and site. Was the file cut short?")
        mjd = text.number(line, words[0], "the MJD")
        if not 36_000 < mjd < 120_000:
            raise text.error(line, f"{mjd:g} is not a modified Julian date of the space age.")
        sender = words[4] if len(words) > 4 and words[4].isdecimal() and words[4].strip("0") else ""
        if len(words) > 4 and not words[4].isdecimal() and not words[4].startswith("#"):
            text.remark(line, "the fifth column is no transmitter's site number, and is not used.")
        by_site[words[3], sender].append((mjd, text.number(line, words[1], "the frequency"), line))
    tracks = []
    for (site, sender), rows in by_site.items():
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
                link=Link(two_way=True, transmitter=sender) if sender else Link(),
            )
        )
    return Contents(format="STRF", tracks=tracks)
