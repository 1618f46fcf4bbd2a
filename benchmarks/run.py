"""Run the benchmarks: `python benchmarks/run.py [CASE...]`.

A case is a module in `cases/` whose `run(folder)` yields `harness.Figure`s. Results are printed as
a Markdown table, and the exit status is 1 if any target is missed.
"""

import argparse
import os
import platform
import sys
import tempfile
from importlib import import_module
from pathlib import Path

CASES = sorted(file.stem for file in (Path(__file__).parent / "cases").glob("*.py"))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"any of: {', '.join(CASES)}")
    chosen = parser.parse_args().cases or CASES
    if unknown := set(chosen) - set(CASES):
        parser.error(f"no case {', '.join(unknown)}; choose from {', '.join(CASES)}")

    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}\n")
    print("| case | what | measured | target | |\n| --- | --- | ---: | --- | --- |")
    misses = 0
    for case in chosen:
        with tempfile.TemporaryDirectory(prefix="lotline-benchmark-") as folder:
            for figure in import_module(f"cases.{case}").run(Path(folder)):
                misses += not figure.is_met
                verdict = "" if not figure.target else "met" if figure.is_met else "**missed**"
                digits = ",.0f" if abs(figure.value) >= 100 else ".3g"
                measured = f"{figure.value:{digits}} {figure.unit}".strip()
                print(f"| {case} | {figure.what} | {measured} | {figure.target} | {verdict} |")
                sys.stdout.flush()
    return 1 if misses else 0


if __name__ == "__main__":
    sys.exit(main())
