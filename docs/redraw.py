"""Redraw the manual's figures: `python -m docs.redraw FOLDER...`.

Each folder holds what `lotline report --exhibits` wrote, for the demo, the tutorial or the Chicago
example. A page shows an exhibit by linking to its name in `figures/`.
"""

import re
import shutil
import sys
from pathlib import Path

DOCS = Path(__file__).parent


def shown() -> set[str]:
    pages = [DOCS.parent / "README.md", *DOCS.rglob("*.md")]
    text = "".join(page.read_text(encoding="utf-8") for page in pages)
    return set(re.findall(r"figures/([\w-]+\.svg)", text))


if __name__ == "__main__":
    for folder in map(Path, sys.argv[1:]):
        for name in shown():
            if (folder / name).is_file():
                shutil.copyfile(folder / name, DOCS / "figures" / name)
