"""Write the reference pages that come from the code: `python -m docs.generate`."""

from pathlib import Path

from docs.generators import api, commands, keys, tables

DOCS = Path(__file__).parent
PAGES = {
    "reference/api.md": api.page,
    "reference/commands.md": commands.page,
    "reference/keys.md": keys.page,
    "tables.md": tables.page,
}
MARK = "<!-- Written by `python -m docs.generate`. Edit the code, and not this page. -->\n\n"

if __name__ == "__main__":
    for name, page in PAGES.items():
        (DOCS / name).write_text(MARK + page(), encoding="utf-8")
