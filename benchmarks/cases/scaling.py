"""Ten times the permits, under a memory limit."""

import json
from collections.abc import Iterator
from pathlib import Path

from harness import Figure, lotline, measure
from simulated_permits import write_city, write_permits, write_study

LIMIT = 'memory_limit = "4GB"'
LOST = "SELECT (SELECT sum(units) FROM source.permits) - sum(units) AS n FROM derived.panel_supply"
OUTSIDE = """
    SELECT coalesce(sum(units), 0) AS n FROM source.permits
    JOIN derived.assignment_permits__areas__plan USING (row_id) WHERE area IS NULL
"""


def run(folder: Path) -> Iterator[Figure]:
    measure(write_city, folder, 5_000_000)
    small = lotline(
        "refresh", write_study(folder, "small", heading=LIMIT), "--direct", "--no-report"
    )
    measure(write_permits, folder, 50_000_000)
    study = write_study(folder, "large", heading=LIMIT)
    large = lotline("refresh", study, "--direct", "--no-report")
    yield Figure("50 million permits", large.seconds, "s")
    yield Figure(
        "as a multiple of the time for 5 million", large.seconds / small.seconds, at_most=12
    )
    yield Figure("peak memory of the process, with a limit of 4 GB", large.peak_gb, "GB", at_most=4)
    lost, outside = (
        json.loads(lotline("sql", study, query, "--format", "json").value)[0]["n"]
        for query in (LOST, OUTSIDE)
    )
    yield Figure("dwellings in the areas but not in the panel", abs(lost - outside), at_most=0)
