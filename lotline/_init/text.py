"""The text of a first study file."""

import json
import textwrap
from collections.abc import Iterator, Mapping, Sequence

from lotline._init.drafts import Block, Draft
from storage.common.errors import listing

_OPTIONS = {
    "where": "keeps one row for each place and period",
    "sum_over": "adds up the rows of each place and period",
    "sum_to": "totals the periods into whole years",
}


def study_text(name: str, drafts: Sequence[Draft], blocks: Sequence[Block]) -> str:
    lines = [
        *_comment(
            "Kinds and columns here are guesses: read them over, then run `lotline check` on this "
            "file. Paths are relative to it."
        ),
        f"name = {_value(name)}",
        '# crs = "EPSG:32610"  # the working CRS; by default the UTM zone of the data',
    ]
    for draft in drafts:
        lines += ["", *_source(draft)]
    if blocks:
        lines += [
            "",
            "# Say where the policy applied and when, and take the # off the lines below.",
        ]
    for number, block in enumerate(blocks):
        lines += [""] * bool(number) + [f"# {line}" for line in _block(block)]
    return "\n".join([*lines, ""])


def _source(draft: Draft) -> Iterator[str]:
    if draft.seen.rows and draft.paths:
        files = f" in {draft.files:,} files" if draft.files > 1 else ""
        yield f"# {draft.size.capitalize()} row{'s' * (draft.seen.rows > 1)}{files}."
    yield from _block(Block("sources", draft.name, draft.keys))
    for key, value in draft.options.items():
        yield f"# {key} = {_value(value)}  # {_OPTIONS[key]}"
    for item in draft.to_do:
        yield from _comment(f"To do: {item}")
    used = {*draft.columns.values(), *["outcome"] * bool(draft.wide)}
    if others := [column.name for column in draft.seen.columns if column.name not in used]:
        yield from _comment(f"Other columns, kept for filters and controls: {listing(others, 40)}.")


def _block(block: Block) -> Iterator[str]:
    yield f"[{block.section}.{block.name}]"
    for key, value in block.keys.items():
        hint = f"  # {block.hints[key]}" if key in block.hints else ""
        if isinstance(value, list) and len(_value(value)) > 90:
            yield from (f"{key} = [", *(f"    {_value(item)}," for item in value), "]")
        else:
            yield f"{key} = {_value(value)}{_printable(hint)}"


def _value(value: object) -> str:
    if isinstance(value, Mapping):
        return f"{{ {', '.join(f'{key} = {_value(item)}' for key, item in value.items())} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, str):  # JSON's escapes are also TOML's
        return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
    return str(value)


def _comment(text: str) -> list[str]:
    return textwrap.wrap(_printable(text), 100, initial_indent="# ", subsequent_indent="# ")


def _printable(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text)
