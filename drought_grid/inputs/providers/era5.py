"""The habits of ERA5 and ERA5-Land, whose attributes do not say what the values mean."""

from drought_grid.core import notices
from drought_grid.core.text import simplify, words
from drought_grid.inputs.cf.units import Unit

# Totals in m or J m-2, which in monthly means are those of a day.
ACCUMULATED = words("tp pev total_precipitation ssrd surface_solar_radiation_downwards sund")
DOWNWARD = words("pev mper avg_pevr")


def amended(unit: Unit, variable: str, monthly: bool, kind: str) -> Unit:
    name = simplify(variable)
    in_si = unit.factor in (1000, 1 / 86400, 1 / 3600)
    if name in ACCUMULATED and monthly and unit.per == "step" and in_si:
        notices.note(
            f"{kind}: '{variable}' is read as metres a day, as in ERA5's monthly means."
            " For monthly totals, write `units: m/month`"
        )
        unit = unit._replace(per="day")
    if name in DOWNWARD and (name != "pev" or unit.factor == 1000):
        notices.note(f"{kind}: the sign of '{variable}' is reversed, as ERA5 counts it downward")
        unit = unit._replace(factor=-unit.factor)
    return unit
