"""What a new user waits for: the help text, and the demo through a temporary Prefect server."""

import os
import statistics
from collections.abc import Iterator
from pathlib import Path

from harness import Figure, lotline

ESTIMATES = "SELECT analysis, spec, term, estimate::FLOAT FROM headlines"


def run(folder: Path) -> Iterator[Figure]:
    os.environ.pop("PREFECT_API_URL", None)
    os.environ["PREFECT_HOME"] = str(folder / "prefect")

    yield Figure("`lotline --help`, median of 5", _median("--help"), "s", at_most=0.5)

    flow = lotline("demo", folder / "flow")
    yield Figure("`lotline demo`, through Prefect, with its report", flow.seconds, "s", at_most=120)
    direct = lotline("demo", folder / "direct", "--direct")
    yield Figure("`lotline demo --direct`", direct.seconds, "s")
    answers = [lotline("sql", folder / way, ESTIMATES).value for way in ("flow", "direct")]
    lines = [set(answer.splitlines()) for answer in answers]
    yield Figure("headline estimates that differ between them", len(lines[0] - lines[1]), at_most=0)

    yield Figure("refresh of the unchanged demo", _median("refresh", folder / "flow"), "s")


def _median(*arguments: object) -> float:
    return statistics.median(lotline(*arguments).seconds for _ in range(5))
