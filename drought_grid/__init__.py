"""Drought indices, recovery odds, return periods and forecasts from gridded climate data."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from drought_grid.core.errors import ConfigError, DroughtGridError, DroughtGridWarning, InputError
from drought_grid.core.version import __version__

if TYPE_CHECKING:
    from drought_grid import plot
    from drought_grid.inputs.opening import read
    from drought_grid.outputs.calibration_file import save_calibration
    from drought_grid.pipeline.runner import run
    from drought_grid.plot.explorer import explore
    from drought_grid.products.climatology import climatology
    from drought_grid.products.dry_spells import dry_spells
    from drought_grid.products.events import events
    from drought_grid.products.frequency import fit_severities, frequency
    from drought_grid.products.hindcast import hindcast
    from drought_grid.products.markov import markov
    from drought_grid.products.outlook import outlook
    from drought_grid.products.pet import pet
    from drought_grid.products.recovery import recovery
    from drought_grid.products.shared.palmer import pdsi, scpdsi
    from drought_grid.products.shortage_periods import shortage_periods
    from drought_grid.products.spei import spei
    from drought_grid.products.spi import spi

__all__ = [
    "ConfigError",
    "DroughtGridError",
    "DroughtGridWarning",
    "InputError",
    "__version__",
    "climatology",
    "dry_spells",
    "events",
    "explore",
    "fit_severities",
    "frequency",
    "hindcast",
    "markov",
    "outlook",
    "pdsi",
    "pet",
    "plot",
    "read",
    "recovery",
    "run",
    "save_calibration",
    "scpdsi",
    "shortage_periods",
    "spei",
    "spi",
]

# Everything is imported on first use, so that `--help` is instant. A product lives in the module
# of its own name, unless it is listed here.
_HOMES = {
    "explore": "plot.explorer",
    "fit_severities": "products.frequency",
    "pdsi": "products.shared.palmer",
    "read": "inputs.opening",
    "run": "pipeline.runner",
    "save_calibration": "outputs.calibration_file",
    "scpdsi": "products.shared.palmer",
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'drought_grid' has no attribute '{name}'")
    if name == "plot":
        return import_module("drought_grid.plot")
    return getattr(import_module(f"drought_grid.{_HOMES.get(name, f'products.{name}')}"), name)


def __dir__() -> list[str]:
    return __all__
