"""How often the audit calls an ordinary boom or bust a break.

It is tried on the yearly counts of single-family permits in large US cities, 2000 to 2024, with
each year's count spread evenly over its months. Cities with a year of partial reporting are left
out, since that is a true break.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

from storage.ingest.audit.breaks import sharpest_break


def main(data: Path) -> None:
    permits = pd.read_csv(data / "united-states" / "permits-large-cities.csv")
    tried = flagged = 0
    for _, city in permits.sort_values("year").groupby(["state", "place_id"]):
        if len(city) < 25 or (city.months_reported < 12).any() or not city.units_1.any():
            continue
        monthly = np.zeros((12 * len(city), 4))
        monthly[:, 0] = np.repeat(city.units_1.to_numpy() / 12, 12)
        tried += 1
        if found := sharpest_break(monthly):
            flagged += 1
            print(city.name.iloc[0], 2000 + found.month // 12, np.round(found.counts))
    print(f"{flagged} of {tried} cities are flagged.")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
