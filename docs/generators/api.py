"""The page of Python functions and classes, from their NumPy-style docstrings."""

import inspect
import pkgutil
import re
from collections.abc import Iterator
from importlib import import_module
from types import ModuleType
from typing import Any

import lotline

_SECTION = re.compile(r"^(\w[\w ]*)\n-{3,}\n", re.MULTILINE)
_LISTS = ("Parameters", "Attributes", "Returns", "Yields", "Raises")


def page() -> str:
    lines = [
        "# Python API",
        "",
        "These are all of Lotline's public names, and `help()` shows the same text for each. "
        "[Python and notebooks](../python.md) shows how they fit together.",
    ]
    for module in public_modules():
        lines += ["", f"## {module.__name__}", "", inspect.cleandoc(module.__doc__ or "")]
        for name in module.__all__:
            lines += ["", f"### {module.__name__}.{name}", *_entry(name, getattr(module, name))]
    return "\n".join([*lines, ""])


def public_modules() -> list[ModuleType]:
    names = (found.name for found in pkgutil.iter_modules(lotline.__path__) if not found.ispkg)
    return [lotline, *(import_module(f"lotline.{name}") for name in names if name[0] != "_")]


def _entry(name: str, value: Any) -> Iterator[str]:
    if not callable(value):
        yield from ["", f"```python\n{name} = {value!r}\n```"]
        return
    function = getattr(value, "fn", value)  # a Prefect flow wraps its function
    if inspect.isfunction(function):
        yield from ["", f"```python\n{name}{_signature(function)}\n```"]
    yield from _docstring(function)
    if inspect.isclass(value):
        members = [(key, inspect.getattr_static(value, key)) for key in vars(value)]
        for key, member in members:
            if key[0] != "_" and inspect.isroutine(method := getattr(value, key, None)):
                is_method = not hasattr(member, "attrname")  # as a cached property has
                yield from ["", f"**`{name}.{key}{_signature(method) if is_method else ''}`**"]
                yield from _docstring(method)


def _signature(function: Any) -> str:
    """Without types, which the docstring gives in words."""
    given = inspect.signature(function).parameters.values()
    bare = [each.replace(annotation=each.empty) for each in given if each.name != "self"]
    return re.sub(r"(\w+)\([^()]{30,}\)(?=[,)])", r"\1()", str(inspect.Signature(bare)))


def _docstring(value: Any) -> Iterator[str]:
    purpose, *sections = _SECTION.split(inspect.getdoc(value) or "")
    if purpose.strip():
        yield from ["", purpose.strip()]
    for heading, body in zip(sections[::2], map(str.strip, sections[1::2]), strict=True):
        yield from ["", f"*{heading}*", ""]
        if heading in _LISTS:
            yield from map(_item, re.split(r"\n(?=\S)", body))
        else:
            yield re.sub(r"(?m)^(>>> .*(?:\n.+)*)", r"```pycon\n\1\n```", body)


def _item(text: str) -> str:
    head, _, meaning = text.partition("\n")
    name, _, kind = head.partition(" : ")
    said = " ".join(meaning.split())
    return f"- `{name}`" + f" ({kind})" * bool(kind) + f": {said}" * bool(said)
