"""The standards' tables, which ship beside this file."""

import csv
from functools import cache
from importlib.resources import files

import numpy as np

from passtime.arrays import Floats

KGF_TO_KG = 9.80665  # the older standards give density in kgf·s²/m⁴


def _rows(table: str) -> list[list[str]]:
    return list(csv.reader((files("passtime.atmosphere") / "tables" / f"{table}.csv").read_text().splitlines()))


@cache
def numeric_table(table: str) -> Floats:
    return np.array(_rows(table)[1:], dtype=float)


@cache
def by_flux_level(table: str) -> dict[int, dict[str, Floats]]:
    """For each flux level F0, each coefficient's value in each height band."""
    header, *rows = _rows(table)
    names = dict.fromkeys(row[1] for row in rows)
    return {
        int(title[1:]): {name: np.array([float(row[column]) for row in rows if row[1] == name]) for name in names}
        for column, title in enumerate(header[2:], start=2)
    }
