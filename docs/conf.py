"""How Sphinx builds the manual as a site: `make docs`.

The pages are plain Markdown. The site's menu is taken from the headings and links of `index.md`.
"""

import re
from typing import Any

project = html_title = "Lotline"
extensions = ["myst_parser"]
root_doc = "docs/index"
include_patterns = ["README.md", "docs/*.md", "docs/*/*.md", "examples/*/README.md"]
myst_heading_anchors = 4
highlight_language = "text"
html_theme = "furo"
html_show_copyright = html_copy_source = False
suppress_warnings = ["misc.highlighting_failure"]  # of a snippet that holds "..."


def _add_menu(_: Any, name: str, source: list[str]) -> None:
    if name != root_doc:
        return
    for heading, part in re.findall(r"(?ms)^## (.*?)\n(.*?)(?=^## |\Z)", source[0]):
        pages = "\n".join(dict.fromkeys(re.findall(r"\]\(([\w./-]+)\.md\)", part)))
        source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {heading}\n\n{pages}\n```\n"


def setup(app: Any) -> None:
    app.connect("source-read", _add_menu)
