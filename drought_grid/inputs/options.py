"""What a user can say about an input, beyond what its files say."""

from pathlib import PurePath
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, field_validator, model_validator

from drought_grid.core.classes import IndexKind
from drought_grid.core.options import Options, as_list
from drought_grid.core.timeline import CALENDARS, Step


def _texts(value: Any) -> Any:
    return [str(v) if isinstance(v, PurePath | int) else v for v in as_list(value)]


Texts = Annotated[list[str], BeforeValidator(_texts), Field(min_length=1)]


class Dimensions(Options):
    """The names of axes that are not recognised."""

    time: str | None = None
    y: str | None = Field(None, description="Latitude, or the projected north axis.")
    x: str | None = Field(None, description="Longitude, or the projected east axis.")
    station: str | None = None


class Reading(Options):
    variable: Texts | None = Field(
        None,
        description="The variable, or a table's column by name or number. Several columns, or"
        " `'*'` for all, are read as one station each.",
    )
    units: str | None = Field(None, description="Replaces the file's units, as in `mm/day`.")
    fill: Literal["monthly_mean"] | None = Field(
        None, description="Fill gaps of up to 12 months with the calendar month's mean."
    )
    missing: Annotated[list[float], BeforeValidator(as_list)] = Field(
        [], description="Further values that mark missing data."
    )
    step: Step | None = Field(None, description="The time step, if the stamps do not show it.")
    stamps: Literal["start", "end"] | None = Field(
        None, description="`end` if each value is that of the time before its stamp."
    )
    running_totals: bool | None = Field(
        None, description="Sub-daily amounts: whether they add up through each day."
    )
    calendar: str | None = Field(None, description="Replaces the file's calendar.")
    dimensions: Dimensions = Field(
        Dimensions(), description="Names of the `time`, `y`, `x` or `station` axes."
    )
    band: str | None = Field(None, description="Rasters: the band, by number from 1 or by name.")
    group: str | None = Field(None, description="The NetCDF group that holds the variable.")
    height: float | None = Field(
        None, ge=0.5, le=200, description="For `wind`: metres above the ground."
    )
    kind: IndexKind | None = Field(None, description="For `index`: which classes apply.")
    date: Texts | None = Field(
        None, description="Tables: the date column, or the year, month and day columns."
    )
    date_order: Literal["dmy", "mdy"] | None = Field(
        None, description="How to read 01/02/2003 in a table or a name, if that is open."
    )
    station: str | None = Field(None, description="Tables: the column of station names.")
    decimal: Literal[".", ","] | None = Field(None, description="Tables: the decimal mark.")
    encoding: str | None = Field(None, description="Tables: the text encoding, as in `cp1250`.")
    sheet: str | None = Field(None, description="Excel: the name of the sheet.")

    @field_validator("calendar", mode="before")
    @classmethod
    def _known_calendar(cls, name: Any) -> Any:
        if name is not None and str(name).lower() not in CALENDARS:
            raise ValueError(f"found {name!r}. Valid values: {', '.join(CALENDARS)}")
        return name and CALENDARS[str(name).lower()]

    @field_validator("band", "station", "sheet", mode="before")
    @classmethod
    def _as_text(cls, name: Any) -> Any:
        return str(name) if isinstance(name, int) else name


class InputFiles(Reading):
    """A path, a glob or a list of them; or a mapping with `path` and what overrides the files."""

    path: Texts = Field(description="A path, a glob or a list, relative to the config.")

    @model_validator(mode="before")
    @classmethod
    def _short_form(cls, given: Any) -> Any:
        return {"path": given} if isinstance(given, str | list | PurePath) else given
