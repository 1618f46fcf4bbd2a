"""The demo: a simulated city, written as the files that an analyst would have."""

import pkgutil
from collections.abc import Iterator, Sequence
from importlib import import_module
from pathlib import Path

from flows.study.file import AnyPath
from lotline._demo import chapters
from lotline._demo.chapter import Chapter, Truth
from lotline._demo.city import build_city
from lotline._warehouse import connect
from storage.common.errors import InputError, suggest
from storage.warehouse.engine import owning

COMPARISON = ("analysis", "spec", "term", "period", "estimate", "ci_low", "ci_high", "planted")

_FIRST_LINE = "# A simulated city, written by `lotline demo`. None of these data are real."
_HEADING = f"""{_FIRST_LINE}
name = "demo"
currency = "$"
description = "A simulated city, with known effects planted in its permits, sales and commutes."
"""


def write_demo(
    folder: Path, seed: int = 0, only: Sequence[str] | None = None
) -> tuple[Path, list[Truth]]:
    """Write the files and the study of every chapter, or of the named ones and the map."""
    study = _claim(folder)
    city = build_city()
    modules = [
        import_module(f"{chapters.__name__}.{name}")
        for name in _chapter_names()
        if only is None or name in (*only, "geography")
    ]
    written: list[Chapter] = [
        module.write(city, folder, seed) for module in sorted(modules, key=lambda m: m.POSITION)
    ]
    text = "\n".join([_HEADING, *(chapter.study.strip() + "\n" for chapter in written)])
    study.write_text(text, encoding="utf-8")
    return study, [truth for chapter in written for truth in chapter.truths]


def simulated_study(folder: AnyPath, *chapters: str, seed: int = 0) -> Path:
    """Write the demo's simulated city as ordinary files, with a study file that reads them.

    Parameters
    ----------
    folder : str or path
        Where to write them.
    *chapters : str
        The parts of the demo to write, such as "permits". By default, all of them.
    seed : int
        The same seed gives the same data.

    Returns
    -------
    pathlib.Path
        The study file, ready for `refresh`.

    Examples
    --------
    >>> import tempfile, lotline
    >>> lotline.simulated_study(tempfile.mkdtemp(), "permits").name
    'study.toml'
    """
    for name in chapters:
        if name not in (known := _chapter_names()):
            raise InputError(f"The demo has no chapter '{name}'. {suggest(name, known)}")
    return write_demo(Path(folder).expanduser(), seed, chapters or None)[0]


def _chapter_names() -> list[str]:
    return [found.name for found in pkgutil.iter_modules(chapters.__path__)]


def compare(study: Path, truths: Sequence[Truth]) -> Iterator[tuple[object, ...]]:
    """A row of `COMPARISON` for each truth."""
    with owning(connect(study)) as con:
        for truth in truths:
            key = (truth.analysis, truth.spec, truth.term, truth.period)
            (found,) = con.execute(
                "SELECT estimate, ci_low, ci_high FROM estimates WHERE analysis = ? AND spec = ? "
                "AND term = ? AND period IS NOT DISTINCT FROM ? AND coalesce(step = ?, true)",
                [*key, truth.step],
            ).fetchall() or [(None, None, None)]
            figures = [x if x is None else float(f"{x:.4g}") for x in (*found, truth.value)]
            when = truth.period if truth.step is None else f"step {truth.step}"
            yield *key[:3], when, *(int(x) if x and abs(x) >= 1000 else x for x in figures)


def _claim(folder: Path) -> Path:
    """Make the folder, unless it holds files that the demo did not write."""
    study = folder / "study.toml"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        is_demo = study.is_file() and study.read_bytes().startswith(_FIRST_LINE.encode())
        if not is_demo:
            if any(not file.name.startswith(".") for file in folder.iterdir()):
                raise InputError(f"{folder} has other files in it. Name a new or empty folder.")
            study.write_text(_HEADING, encoding="utf-8")
    except OSError as error:
        raise InputError(
            f"{folder} cannot be written to ({error.strerror}). Name another."
        ) from None
    return study
