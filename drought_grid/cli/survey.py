"""What a user's files hold, and which of it makes the best inputs. `init` writes that down."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import xarray as xr

from drought_grid.core import space
from drought_grid.core.errors import InputError
from drought_grid.core.quantities import QUANTITIES, SERIES
from drought_grid.core.status import MIN_SAMPLE
from drought_grid.core.text import listing
from drought_grid.core.timeline import Timeline
from drought_grid.inputs import names
from drought_grid.inputs.opening import open_files, with_frame
from drought_grid.inputs.options import Reading
from drought_grid.inputs.readers import DataFile
from drought_grid.products.shared.penman_monteith import EXTREMES, STAND_INS

# What PET can come from, the preferred first.
PET_SOURCES = (("pet",), ("temperature",), EXTREMES)
FOR_PET = {kind for kinds in PET_SOURCES for kind in kinds}
FOR_PENMAN_MONTEITH = tuple(kind for kinds in STAND_INS for kind in kinds)
NEARLY_AS_LONG = 0.97
INITIALS = {"p": "precipitation", "t": "temperature"}
Columns = Mapping[str, Mapping[Any, Any]]


class Offer(NamedTuple):
    """One quantity in one file."""

    file: DataFile
    variable: str | None = None  # where it must be named
    months: float | None = None  # of values, at stations
    remark: str = ""
    placed: bool = False


@dataclass
class Input:
    files: list[DataFile]
    options: dict[str, Any] = field(default_factory=dict)
    months: float | None = None  # of values, summed over the stations
    remark: str = ""
    placed: bool = False  # its files give a latitude, whether or not they can be read yet
    cube: xr.DataArray | None = None  # as a run would read it
    problem: str = ""  # or what stands in the way
    unused: str = ""  # why it is only offered


class Survey(NamedTuple):
    inputs: dict[str, Input]
    left_out: list[str]  # each file or column that was not understood, and why

    @property
    def used(self) -> dict[str, Input]:
        return {kind: own for kind, own in self.inputs.items() if not own.unused}


def _by_file_name(path: Path) -> str | None:
    words = [word for word in re.split(r"[\W_]+|\d{2,}", path.stem.lower()) if word]
    kinds = {names.by_name(word) for word in words if len(word) > 1} - {None}
    kinds = kinds or {INITIALS.get(word) for word in words[:1] + words[-1:]} - {None}
    kinds = kinds - {"temperature"} if kinds & set(EXTREMES) else kinds
    return kinds.pop() if len(kinds) == 1 else None


def _in_grid(file: DataFile, variables: Columns) -> dict[str, Offer]:
    found = {kind: names.candidates(kind, variables) for kind in QUANTITIES}
    if found["precipitation"]:
        del found["index"]
    offers = {k: Offer(file, own[0] if len(own) > 1 else None) for k, own in found.items() if own}
    guess = _by_file_name(file.path)
    return offers or ({guess: Offer(file)} if guess else {})


def _in_table(file: DataFile, columns: Columns) -> dict[str, Offer]:
    offers = {}
    for kind in SERIES:
        own = {name: it for name, it in columns.items() if it["quantity"] == kind}
        rain = kind == "precipitation"
        rank = {
            n: (rain and it.get("rainlike", True), it.get("months", 0)) for n, it in own.items()
        }
        if own:
            best = max(rank, key=rank.__getitem__)
            named = own[best].get("nameable")
            remark = f"It could also be {listing(set(own) - {best})}." * (
                len(own) > 1 and bool(named)
            )
            offers[kind] = Offer(file, best if named else None, own[best].get("months"), remark)
    if len(columns) == 1 and not offers:
        (only,), named_for = columns.values(), _by_file_name(file.path)
        if named_for in SERIES:
            return {named_for: Offer(file, None, only.get("months"))}
        if only.get("rainlike"):
            remark = "Nothing says what this file holds. Its values look like precipitation."
            return {"precipitation": Offer(file, None, only["months"], remark)}
    return offers


def _unnamed_rain(tables: Mapping[DataFile, Columns]) -> list[Offer]:
    """Tables with a column that is not known, and whose values could be rain."""
    offers = []
    for file, columns in tables.items():
        likely = [n for n, it in columns.items() if not it["quantity"] and it.get("rainlike")]
        if likely:
            remark = f"The values of {listing(likely, 6)} look like precipitation."
            offers.append(Offer(file, remark=remark))
    return offers


def _gathered(files: list[DataFile]) -> tuple[dict[str, list[Offer]], list[str]]:
    found: dict[str, list[Offer]] = {}
    tables, left_out = {}, {}
    for file in files:
        try:
            variables = file.reader.variables(file)
        except InputError as error:
            if not file.reader.last_resort or len(files) == 1:
                raise
            left_out[file] = f"Left out: {error}"  # a folder may hold notes and lists
            continue
        offers = (_in_table if file.reader.stations else _in_grid)(file, variables)
        for kind, offer in offers.items():
            placed = file.reader.stations and any(it["placed"] for it in variables.values())
            found.setdefault(kind, []).append(offer._replace(placed=placed))
        if file.reader.stations and (len(variables) > 1 or not offers):
            tables[file] = variables
        if not offers and (variables or not file.reader.stations or file.reader.last_resort):
            held = f" ({listing(variables)})" if variables else ""
            left_out[file] = (
                f"{file.origin} holds no variable that is known{held}, and is left out."
            )
    if "precipitation" not in found and (unnamed := _unnamed_rain(tables)):
        found["precipitation"] = unnamed
    offered = {offer.file for offers in found.values() for offer in offers}
    notes = [text for file, text in left_out.items() if file not in offered]
    if len(notes) > 4:
        notes[3:] = [f"{len(notes) - 3} more files are left out likewise."]
    if not found.keys() & {"precipitation", "index"}:
        unknown = {name for own in tables.values() for name in own if not own[name]["quantity"]}
        among = f" among the columns {listing(sorted(unknown))}" if unknown else ""
        notes.append(
            f"No precipitation was recognised{among}, and every index needs it. Add"
            " `precipitation: {path: FILE, variable: NAME}` under `inputs`."
        )
    return found, notes


def _open(kind: str, own: Input) -> None:
    try:
        cube = open_files(own.files, kind, Reading.checked(**own.options), None)
        own.cube, own.problem = with_frame(cube) if kind in SERIES else cube, ""
    except InputError as error:
        mendable = "`" in str(error) or own.files[0].reader.last_resort
        if not mendable and kind not in FOR_PENMAN_MONTEITH:
            raise
        own.problem = " ".join(str(error).split())


def _input(kind: str, offers: list[Offer], files: list[DataFile]) -> Input:
    sources = {offer.file.source for offer in offers}
    own = Input([file for file in files if file.source in sources], remark=offers[0].remark)
    own.placed = any(offer.placed for offer in offers)
    if len(variables := {offer.variable for offer in offers} - {None}) == 1:
        own.options["variable"] = variables.pop()
    if kind == "index":
        held = f"{own.files[0].path.name} {list(own.files[0].reader.variables(own.files[0]))}"
        palmer = re.search(r"(?i)p[dhm][sd]i|zndx|palmer", str(own.options.get("variable") or held))
        own.options["kind"] = "palmer" if palmer else "standardized"
    _open(kind, own)
    if all(offer.months is not None for offer in offers):
        own.months = sum(offer.months or 0 for offer in offers)
    elif own.cube is not None and kind in SERIES:
        own.months = shared_months([own])
    return own


def shared_months(inputs: list[Input]) -> int | None:
    """The length of the period that they all cover, as far as they could be read."""
    lines = [Timeline.of(own.cube) for own in inputs if own.cube is not None]
    if not lines:
        return None
    return min(int(t.months[-1]) for t in lines) - max(int(t.months[0]) for t in lines) + 1


def _match_stations(inputs: dict[str, Input]) -> None:
    """Where an archive's stations differ by quantity, every input gets all its files."""
    archived = {
        kind: own
        for kind, own in inputs.items()
        if all(file.reader.stations and not file.reader.last_resort for file in own.files)
    }
    cubes = [own.cube for own in archived.values() if own.cube is not None]
    labels = {frozenset(cube["station"].values.tolist()) for cube in cubes}
    if len(labels) > 1 and max(map(len, labels)) > 1:
        files = list(dict.fromkeys(file for own in archived.values() for file in own.files))
        for kind, own in archived.items():
            own.files = files
            _open(kind, own)


def _choose_pet_source(inputs: dict[str, Input]) -> None:
    """A run has only the period that all inputs share, so one that is short is set aside."""
    months = {
        kinds: min(inputs[kind].months or 0 for kind in kinds)
        for kinds in PET_SOURCES
        if all(kind in inputs for kind in kinds)
    }
    if not months:
        return
    apart = "pet" in inputs and not inputs["pet"].files[0].reader.stations  # given on purpose
    chosen = next(k for k in months if apart or months[k] >= NEARLY_AS_LONG * max(months.values()))
    rain = [inputs["precipitation"]] if "precipitation" in inputs else []
    needed = [*rain, *(inputs[kind] for kind in chosen)]
    together, least = shared_months(needed) or 0, 12 * MIN_SAMPLE
    for kind in inputs.keys() & FOR_PET - set(chosen):
        own = inputs[kind]
        fewer = own.months and own.months < NEARLY_AS_LONG * months[chosen]
        if fewer or (shared_months([*needed, own]) or 0) < together:
            own.unused = f"shorter than {' and '.join(chosen)}"
        elif own.problem and not inputs[chosen[0]].problem:
            own.unused = f"not needed beside {' and '.join(chosen)}"
    if (shared_months(rain) or 0) >= least > together:
        for kind in inputs.keys() & FOR_PET:
            inputs[kind].unused = f"shares under {MIN_SAMPLE} years with precipitation"


def _choose_penman_monteith(survey: Survey) -> None:
    """It is switched on by grids of all that it takes. A station's are often short or gappy."""
    inputs = survey.inputs
    sound = {
        kind
        for kind, own in inputs.items()
        if own.cube is not None
        and not own.files[0].reader.stations
        and (kind != "wind" or own.cube.attrs.get("height"))
    }
    whole = all(sound & set(kinds) for kinds in STAND_INS if kinds[0] in SERIES)
    warm = any(set(kinds) <= survey.used.keys() for kinds in PET_SOURCES[1:])
    for kind in inputs.keys() & set(FOR_PENMAN_MONTEITH):
        if not (whole and warm and kind in sound and "pet" not in survey.used):
            inputs[kind].unused = "for Penman-Monteith"


def is_gridded(own: Input) -> bool:
    return own.cube is not None and space.layout(own.cube) != "stations"


def survey_of(files: list[DataFile]) -> Survey:
    found, left_out = _gathered(files)
    if not found.keys() & {"precipitation", "index", *FOR_PET}:
        raise InputError(
            "No precipitation, temperature or PET was recognised in"
            f" {listing(dict.fromkeys(file.source for file in files), 3)}. Write the config"
            " yourself, with `precipitation: {path: FILE, variable: NAME}` under `inputs`."
        )
    inputs = {kind: _input(kind, found[kind], files) for kind in QUANTITIES if kind in found}
    survey = Survey(inputs, left_out)
    _match_stations(inputs)
    _choose_pet_source(inputs)
    _choose_penman_monteith(survey)
    return survey
