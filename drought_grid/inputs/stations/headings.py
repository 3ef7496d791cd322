"""The quantity, the units and the station that a table's headings and preamble state."""

import html
import re
from typing import NamedTuple

from drought_grid.core.quantities import SERIES
from drought_grid.core.text import simplify
from drought_grid.inputs import names
from drought_grid.inputs.cf import units
from drought_grid.inputs.stations.vocabulary import HEADINGS

BRACKETS = r"[(\[]((?:[^()\[\]]|\([^()]*\))+)[)\]]"
# Beside a unit, any of these means that the unit alone is not the whole story.
SCALING = re.compile(
    r"(?i)tenth|hundredth|zehntel|tiende|dixi[eè]me|d[eé]cim[aio]s?\b|scale|factor|multipl|divid"
    r"|[x*×/]\s*10+(?!\d)|(?<![\d.])10+(?:ths?|\s*[x*×])|(?<![\d.])0[.,]0*1(?!\d)"
)
OTHER_MEASURES = re.compile(
    r"(?i)snow|soil|runoff|discharge|level|elevation|altitude|above|resolution"
)
QUALIFIERS = re.compile(
    r"(?i)\b(min|max)(imum)?\b|\b(mean|avg|average|sum|total|soil|dew|grass|flag|quality|qc|std"
    r"|normal|anomaly|daily|monthly|corrected|\d+ ?c?m)\b"
)


class Heading(NamedTuple):
    """As in `Prec [m/d] 260_DEBILT`."""

    quantity: str
    station: str


def parts_of(heading: str) -> Heading:
    match = re.fullmatch(rf"(.+?){BRACKETS}[\s_:-]*(\w.*)", heading)
    end = match[3] if match else ""
    like_a_name = end != end.lower() or re.match(r"\d{3}", end)
    if match and like_a_name and not QUALIFIERS.search(end) and not SCALING.search(end):
        return Heading(match[1].strip(), end)
    return Heading(heading, "")


def kinds_of(headings: list[str]) -> dict[str, list[str]]:
    """The headings that may hold each quantity. One with units beats one without."""
    bare = {heading: parts_of(heading).quantity for heading in headings}
    described = {text: {"long_name": text} for text in bare.values()}
    found = {}
    for kind in SERIES:
        known = names.candidates(kind, described)
        own = [heading for heading, text in bare.items() if text in known]
        own = own or [h for h, text in bare.items() if HEADINGS.get(simplify(text)) == kind]
        if own:
            found[kind] = [heading for heading in own if _is_amount(heading, kind)] or own
    return found


def _is_amount(heading: str, kind: str) -> bool:
    """False for a count of days or a flag that only mentions the quantity."""
    counted = re.search(r"(?i)\b(days|hours|period|duration|flag|quality|code|type)\b", heading)
    return bool(units_in(heading, kind)) or not counted


def _unscaled(unit: str, text: str) -> bool:
    return not SCALING.search(text.replace(unit, " "))


def units_in(heading: str, kind: str) -> str:
    """The units in a heading such as `Rain (mm)` or `tmean_degC`, if it has any."""
    heading = re.sub(r"[\s_]+", " ", html.unescape(heading))
    words = re.split(r",? |,(?!\d)", heading)
    endings = [" ".join(words[start:]) for start in range(max(len(words) - 4, 1), len(words))]
    bracketed = [re.sub(r"^in (?=[^/])", "", text) for text in re.findall(BRACKETS, heading)]
    options = [text for text in bracketed + endings if _is_unit(text, kind)]
    return options[0] if options and _unscaled(options[0], heading) else ""


def _is_unit(text: str, kind: str) -> bool:
    return len(text) < 40 and bool(re.search(r"[^\d\s.,+-]", text) and units.parse(text, kind))


def _units_of_line(line: str, kind: str) -> list[str]:
    """Those in brackets, or after `in` or `units:`."""
    found = [text for text in re.findall(BRACKETS, line) if _is_unit(text, kind)]
    for match in re.finditer(r"(?i)(?:\bin|\b(?:units?|einheit)\b[\s:=,;]*)\s*(?<!\w)", line):
        words = re.split(r"[()\[\];]|[,.](?!\d)", line[match.end() :])[0].split()[:5]
        starts = [" ".join(words[:count]) for count in range(len(words), 0, -1)]
        found += [text for text in starts if _is_unit(text, kind)][:1]
    return found


def _speaks_of_a_variable(line: str) -> bool:
    return bool(kind_in_text(line)) or any(_units_of_line(line, kind) for kind in SERIES)


def stated_units(preamble: list[str], heading: str, kind: str, alone: bool) -> str:
    """The units that the lines above a table give for one column, if they leave no doubt.

    They are on a line that begins with the column's name, or else names its quantity. Where the
    table has no other values (`alone`), any line may give them.
    """
    lines = [html.unescape(line[:400]) for line in preamble[:200]]
    legend = re.compile(rf"[\W\d]*{re.escape(heading)}(?![\w-])")
    own = [line for line in lines if heading and legend.match(line)]
    lines = [line for line in lines if not OTHER_MEASURES.search(line)]
    own = own or [line for line in lines if kind_in_text(line) == kind]
    own = own or [line for line in lines if alone and not kind_in_text(line)]
    # The metres in a title are a station's height.
    found = [
        text
        for line in own
        for text in _units_of_line(line, kind)
        if not re.fullmatch(r"(?i)[\d.,\s]*(m|met(er|re)s?)|[1-9][\d.,]*\s*[a-z]+", text)
    ]
    if len({units.parse(text, kind) for text in found}) != 1:
        return ""
    # A remark on scaling may stand on a line of its own.
    rest = " ".join(own + [line for line in lines if not _speaks_of_a_variable(line)])
    for text in found:
        rest = rest.replace(text, " ")
    return "" if SCALING.search(re.sub(r"\d+/\d+/\d+", "", rest)) else found[0]


def kind_in_text(text: str) -> str | None:
    """The quantity that a title or a file's name speaks of, if it is only one."""
    words = [word for word in re.findall(r"[^\W\d_]+", text) if len(word) > 3]
    kinds = {names.by_metadata({"long_name": " ".join(words)})} - {None}
    named = {names.by_name(word) for word in words} - {None, "index"}
    kinds |= named - {"temperature"} if kinds else named
    return kinds.pop() if len(kinds) == 1 else None


def stated_position(preamble: list[str]) -> dict[str, float]:
    """As in `Lat 52.5 Lon -2.0` or `Latitude: 52.5 N`. The last is that of today's site."""
    text, found = "\n".join(preamble), {}
    number = r"[-+]?\d{1,3}(?:\.\d+(?!\d)|(?![\d:'.]|,\d|°? *\d))"  # not with minutes
    degrees = rf"\b[\s:=,;]*({number})(?: *°? *([NSEW])\b)?"
    for name, word in (("lat", r"\blat(?:itude)?"), ("lon", r"\blon(?:g|gitude)?")):
        for written, side in re.findall(f"(?i){word}{degrees}", text):
            found[name] = -abs(float(written)) if side.upper() in ("S", "W") else float(written)
    return found if len(found) == 2 else {}
