"""The page of study-file keys. A key's meaning is the docstring under its field."""

import ast
import datetime
import inspect
import json
import textwrap
from collections.abc import Iterator
from functools import cache
from itertools import pairwise
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from docs.generators.markdown import table
from flows.graph.analysis import find_method, method_names
from flows.study.blocks import Heading
from flows.study.policy import Policy
from storage.sources.source import Source

Block = type[BaseModel]


def page() -> str:
    lines = [
        "# Keys",
        "",
        "These are all the keys that a [study file](../study-file.md) may hold. A key in bold must "
        "be given. Where the default is blank, the meaning says what happens without the key.",
    ]
    for title, path, block in sections():
        lines += ["", f"## {title}"]
        if title in method_names():
            lines += ["", f"[Its page](../methods/{title.replace('_', '-')}.md) explains it."]
        for inner_path, inner in blocks_within(path, block):
            if inner is not block:
                lines += ["", f"These keys go in `[{inner_path}]`."]
            lines += table(("key", "default", "meaning"), _rows(inner))
    return "\n".join([*lines, ""])


def sections() -> Iterator[tuple[str, str, Block]]:
    yield "The top of the file", "", Heading
    yield "Sources", "sources.NAME", Source
    yield "Policies", "policies.NAME", Policy
    for method in method_names():
        yield method, "analyses.NAME", find_method(method)


def blocks_within(path: str, block: Block) -> Iterator[tuple[str, Block]]:
    """A block, and each block that one of its keys holds."""
    yield path, block
    for name, field in block.model_fields.items():
        key = f"{path}.{field.alias or name}".lstrip(".")
        key += ".NAME" * (get_origin(field.annotation) is dict)
        for inner in dict.fromkeys(_parts(field.annotation)):
            if inspect.isclass(inner) and issubclass(inner, BaseModel):
                yield from blocks_within(key, inner)


def meanings(block: Block) -> dict[str, str]:
    """By field. A subclass may say its own meaning of a key that it inherits."""
    found = {name: field.description or "" for name, field in block.model_fields.items()}
    for owner in reversed(block.__mro__):
        if issubclass(owner, BaseModel) and owner is not BaseModel:
            found |= {name: text for name, text in _docstrings(owner).items() if name in found}
    return found


def _rows(block: Block) -> Iterator[tuple[str, str, str]]:
    for name, meaning in meanings(block).items():
        field = block.model_fields[name]
        key = f"`{field.alias or name}`"
        literals = (part for part in _parts(field.annotation) if get_origin(part) is Literal)
        unsaid = [_toml(v) for part in literals for v in get_args(part) if str(v) not in meaning]
        choices = f" Its values are {', '.join(unsaid)}." * (len(unsaid) > 1)
        if name != "method":
            yield f"**{key}**" if field.is_required() else key, _default(field), meaning + choices


@cache
def _docstrings(block: Block) -> dict[str, str]:
    (definition,) = ast.parse(textwrap.dedent(inspect.getsource(block))).body
    assert isinstance(definition, ast.ClassDef)
    return {
        ast.unparse(field.target): inspect.cleandoc(str(below.value.value))
        for field, below in pairwise(definition.body)
        if isinstance(field, ast.AnnAssign)
        and isinstance(below, ast.Expr)
        and isinstance(below.value, ast.Constant)
    }


def _parts(annotation: Any) -> Iterator[Any]:
    yield annotation
    for inner in get_args(annotation):
        yield from _parts(inner)


def _default(field: FieldInfo) -> str:
    value = None if field.is_required() else field.get_default(call_default_factory=True)
    is_blank = value in (None, "", (), {}) or isinstance(value, BaseModel)
    return "" if is_blank else _toml(value)


def _toml(value: object) -> str:
    is_day = isinstance(value, datetime.date)
    return f"`{value if is_day else json.dumps(value, ensure_ascii=False, default=str)}`"
