"""ECA&D's daily series, blended or not: a file per element and station, and a list of stations."""

import re
from functools import lru_cache
from pathlib import Path

from drought_grid.core.text import words
from drought_grid.inputs.options import Reading
from drought_grid.inputs.readers import DataFile
from drought_grid.inputs.stations import archives
from drought_grid.inputs.stations.archives import GAP, Contents, Element
from drought_grid.inputs.stations.records import Series, Station
from drought_grid.inputs.stations.structure import read_table

HEADER = rf"(?m)^[\"' \t]*(STAID{GAP}(SOUID{GAP})?|SOUID{GAP})DATE{GAP}\w+{GAP}Q_"
DESCRIBING = r"(elements|metadata|date_timestamp)\.txt\n"
DESCRIBING += r"|(stations|sources)\.txt\n[\s\S]*(STA|SOU)NAME *, *CN"
TITLE = re.compile(r".*(?:station is|of station|\) of) (.+?) *\(STAID: *(\d+)\)")
ANGLE = r"([-+])(\d+):(\d\d):(\d\d)"
# The number before the name is the station's in stations.txt, and the source's in sources.txt.
LISTED = re.compile(rf"(?m)^(?: *\d+,)? *(\d+),(.*?) *,\w\w *, *{ANGLE}, *{ANGLE}")
ELEMENTS = {
    "RR": Element("precipitation", "0.1 mm"),
    "TG": Element("temperature", "0.1 degC"),
    "TN": Element("temperature_min", "0.1 degC"),
    "TX": Element("temperature_max", "0.1 degC"),
    "HU": Element("humidity", "%"),
    "FG": Element("wind", "0.1 m/s", height=10),
    "QQ": Element("radiation", "W/m2"),
    "SS": Element("sunshine", "0.1 h"),
}


def _companions(file: DataFile) -> list[Path]:
    return archives.beside(file, "stations.txt") or archives.beside(file, "sources.txt")


def _degrees(sign: str, *parts: str) -> float:
    return round(int(f"{sign}1") * sum(int(part) / 60**i for i, part in enumerate(parts)), 5)


@lru_cache(maxsize=1)
def _listed(path: Path, _changed: int) -> dict[str, Station]:
    return {
        str(int(row[0])): Station("", row[1], _degrees(*row[2:6]), _degrees(*row[6:]))
        for row in LISTED.findall(archives.text_of(path))
    }


def _contents(file: DataFile, spec: Reading) -> Contents:
    spec = archives.dated_by(spec, "DATE")
    table = read_table(file, spec, HEADER)
    numbered = "STAID" in table.header
    contents = archives.in_table(table, spec, "STAID" if numbered else "", ELEMENTS, -9999)
    titles = {str(int(m[2])): m[1] for m in map(TITLE.match, table.preamble) if m}
    in_name = re.findall(r"STAID0*(\d+)", file.path.name)
    stations = []
    for own in contents.stations:
        label = own.label or next(iter([*titles, *in_name]), "")
        own = own._replace(label=label, name=titles.get(label, ""), firm=bool(own.label))
        for path in _companions(file):
            keys = [label] * (path.name == "stations.txt")
            if path.name == "sources.txt" and len(contents.stations) == 1:
                keys = [
                    text for i in table.named(words("souid")) for text in table.columns[i].texts
                ]
            listed = _listed(path, path.stat().st_mtime_ns)
            for found in filter(None, map(listed.get, keys)):
                own = own._replace(name=own.name or found.name, lat=found.lat, lon=found.lon)
        stations.append(own)

    def read(name: str) -> Series:
        quality = table.numbers(table.find(f"Q_{name}", "variable"), None)
        return archives.voided(contents.read(name), quality > 0, file.origin, name)

    return contents._replace(stations=stations, read=read, step="daily")


READER = archives.archive_reader(HEADER, _contents, DESCRIBING, _companions)
