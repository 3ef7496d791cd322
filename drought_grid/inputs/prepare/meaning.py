"""What a variable's numbers mean: by its units, its cell methods, its provider and the config."""

from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from drought_grid.core import notices
from drought_grid.core.errors import InputError
from drought_grid.core.quantities import QUANTITIES
from drought_grid.core.timeline import Step
from drought_grid.inputs import names
from drought_grid.inputs.cf import units
from drought_grid.inputs.cf.units import Unit
from drought_grid.inputs.file_variable import FileVariable
from drought_grid.inputs.options import Reading
from drought_grid.inputs.providers import era5

# CDO keeps the units of what it sums or averages, and xarray keeps the cell methods too.
AT_ODDS = (("monthly", "sum", "day"), ("monthly", "mean", "step"))


class Standing(Enum):
    """How far the values must speak against a unit before it is refused."""

    STATED = auto()  # by the user, who may know of a desert: only the impossible is refused
    READ = auto()  # from the file: the implausible too
    ASSUMED = auto()  # one of two meanings: also what is far from the place's climate
    DISPUTED = auto()  # by the file itself: all that the place's climate does not bear out


class Meaning(NamedTuple):
    unit: Unit | None
    text: str
    standing: Standing
    advice: str = ""  # on the other meaning


def _narrows(stated: Unit, text: str, kind: str) -> bool:
    """Whether `stated` is the unit `text`, or only adds the time that it is per."""
    spans = ("", "/day", "/month", "/h", "/3h", "/6h", "/12h")
    return any(
        other.per == stated.per and np.allclose(other[1:3], stated[1:3])
        for span in spans
        if (other := units.parse(text + span, kind))
    )


def _agree(one: Unit, other: Unit, step: Step) -> bool:
    lengths = np.array([30.0 if step == "monthly" else 1.0])
    same_factor = np.allclose(one.factors(lengths), other.factors(lengths), atol=0)
    return same_factor and one.offset == other.offset


def meaning_of(variable: FileVariable, kind: str, spec: Reading, step: Step) -> Meaning:
    quantity, attrs, text = QUANTITIES[kind], variable.data.attrs, spec.units or variable.units
    # Arithmetic drops the encoding, so what a user has rescaled is doubted again.
    vouched = variable.data.encoding.get("units_accepted") or "pet_method" in attrs
    standing = Standing.STATED if spec.units or vouched else Standing.READ
    unit = Unit(quantity) if quantity.ready_made else units.parse(text, kind)
    if unit is None or quantity.ready_made:
        return Meaning(unit, text, standing)
    if unit.per == "month" and step == "daily":
        raise InputError(
            f"{variable.origin}: the units are '{text}', but the time step is daily. Write the"
            f" unit of one step's value, as in {quantity.examples}."
        )
    advice, own = "", units.parse(variable.units, kind)
    method = "".join(names.time_methods(attrs)[-1:])
    if quantity.extreme_of and step == "monthly" and method == quantity.method:
        notices.warn(
            f"{kind}: by its cell_methods, {variable.origin} may hold each month's {method}."
            " What is needed is the mean of its days'."
        )
    if own and not _agree(own, unit, step) and not _narrows(unit, variable.units, kind):
        advice = f"The file says '{variable.units}', and the config `units: {text}`."
        notices.warn(f"{kind}: {variable.origin} is read in the config's units. {advice}")
        standing = Standing.ASSUMED
    elif era5.leaves_period_open(variable.variable, unit):
        unit, advice = era5.with_period(unit, text, attrs, step, kind, summed=method == "sum")
        standing = Standing.ASSUMED
    elif quantity.sums and standing is Standing.READ and (step, method, unit.per) in AT_ODDS:
        advice = (
            f"Its cell_methods say 'time: {method}', unlike its units. Write `units: mm` for"
            " totals, or `units: mm/day` for means."
        )
        standing = Standing.DISPUTED if method == "sum" else Standing.ASSUMED
    return Meaning(era5.with_sign(unit, variable.variable, kind), text, standing, advice)
