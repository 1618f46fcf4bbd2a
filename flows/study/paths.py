"""Where a study's sources are, which can be told without validating it."""

from collections.abc import Sequence
from dataclasses import dataclass

from flows.study.file import StudyFile
from storage.fetching.access import TIMEOUT_S, Access


@dataclass(frozen=True)
class SourcePaths:
    patterns: Sequence[str]
    access: Access


def source_paths(study: StudyFile) -> dict[str, SourcePaths]:
    """As far as they can be made out. Malformed blocks are left to validation."""
    blocks, found = study.data.get("sources"), {}
    for name, block in blocks.items() if isinstance(blocks, dict) else ():
        keys = block if isinstance(block, dict) else {}
        given, timeout_s = keys.get("path", []), keys.get("timeout_s", TIMEOUT_S)
        is_valid = isinstance(timeout_s, int | float) and 0 < timeout_s < 1e6
        variable = keys.get("token_env")
        accept = keys.get("accept", [])
        accepted = tuple(map(str, accept if isinstance(accept, list) else [accept]))
        found[name] = SourcePaths(
            [str(path) for path in given] if isinstance(given, list) else [str(given)],
            Access(
                timeout_s if is_valid else TIMEOUT_S,
                str(variable) if variable else None,
                accept=accepted,
            ),
        )
    return found
