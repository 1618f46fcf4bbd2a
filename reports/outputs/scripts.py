"""The page's scripts, and the policy that keeps it from running or fetching anything else."""

import base64
import hashlib
import re
from importlib.resources import files

from markupsafe import Markup

from reports.kit import zooming


def map_scripts() -> list[Markup]:
    controls = (files("reports") / "templates" / "maps.js").read_text(encoding="utf-8")
    return [Markup(zooming.library()), Markup(controls)]


def security_policy(scripts: list[Markup], tiles: str) -> str:
    """With no scripts there are no maps that zoom, and so no street map."""
    if not scripts:
        return "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
    digests = (hashlib.sha256(script.encode()).digest() for script in scripts)
    allowed = " ".join(f"'sha256-{base64.b64encode(digest).decode()}'" for digest in digests)
    server = re.split(r"(?<=[^:/])[^\w.:-]", tiles, maxsplit=1)[0]
    return (
        f"default-src 'none'; img-src data: {server}; style-src 'unsafe-inline'; "
        f"script-src {allowed}"
    )
