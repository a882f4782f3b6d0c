"""Small inventories for tests: Class I in Armstrong County in 2014, unless told otherwise."""

import pandas as pd

from geo_rail import build_inventory

HARRIS, ARMSTRONG, TON = "48201", "48011", 907_184.74


def build(*rows, **options):
    defaults = {"fips": ARMSTRONG, "source": "class1", "year": 2014}
    return build_inventory(pd.DataFrame([defaults | row for row in rows]), **options)


def of(inventory, pollutant="NOX", column="tons"):
    return inventory.totals.query("pollutant == @pollutant")[column].tolist()


def fuel(inventory):
    return of(inventory, column="fuel_gal")
