"""Lotline: what a zoning or place-based policy did, and what the next one would do.

    import lotline

    lotline.refresh("study.toml")
    lotline.connect("study.toml").sql("FROM estimates").df()

The names in `__all__` are public, and so are the `__all__` of the submodules that hold each
method's estimators and solvers, such as `lotline.permits`. Nothing outside `lotline` is.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

import lotline._clashes as _clashes

if TYPE_CHECKING:
    from flows.check import check
    from flows.refresh import refresh
    from flows.run.outcome import Refresh, RefreshError, StepResult
    from lotline._demo import simulated_study
    from lotline._warehouse import connect, export, prune, report, result
    from reports.outputs.notebook import Figure, Result
    from storage.common.errors import (
        ConvergenceError,
        IdentificationError,
        InputError,
        LotlineError,
        ReadError,
        WarehouseError,
    )
    from storage.warehouse.pruning import Pruned

__all__ = [
    "ConvergenceError",
    "Figure",
    "IdentificationError",
    "InputError",
    "LotlineError",
    "Pruned",
    "ReadError",
    "Refresh",
    "RefreshError",
    "Result",
    "StepResult",
    "WarehouseError",
    "check",
    "connect",
    "export",
    "prune",
    "refresh",
    "report",
    "result",
    "simulated_study",
]

# Imported on first use, which keeps `import lotline` and `lotline --help` quick.
_HOMES = {
    "flows.check": ("check",),
    "flows.refresh": ("refresh",),
    "flows.run.outcome": ("Refresh", "RefreshError", "StepResult"),
    "lotline._demo": ("simulated_study",),
    "lotline._warehouse": ("connect", "export", "prune", "report", "result"),
    "reports.outputs.notebook": ("Figure", "Result"),
    "storage.common.errors": (
        "ConvergenceError",
        "IdentificationError",
        "InputError",
        "LotlineError",
        "ReadError",
        "WarehouseError",
    ),
    "storage.warehouse.pruning": ("Pruned",),
}
_NEED_EVERY_PACKAGE = ("check", "refresh", "report", "result", "simulated_study")

_clashes.explain_in_submodules()


def __getattr__(name: str) -> Any:
    if name in _NEED_EVERY_PACKAGE:
        _clashes.require_none()
    for module, names in _HOMES.items():
        if name in names:
            with _clashes.explaining():
                return getattr(import_module(module), name)
    try:
        return import_module(f"{__name__}.{name}")
    except ModuleNotFoundError as error:
        if error.name != f"{__name__}.{name}":
            raise
        raise AttributeError(f"module '{__name__}' has no attribute '{name}'") from None


def __dir__() -> list[str]:
    return __all__
