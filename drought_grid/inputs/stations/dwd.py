"""DWD's daily and monthly `produkt` files, alone or in the zip with their `Metadaten` files."""

import re
from pathlib import Path

from drought_grid.inputs.options import Reading
from drought_grid.inputs.readers import DataFile
from drought_grid.inputs.stations import archives
from drought_grid.inputs.stations.archives import GAP, Contents, Element
from drought_grid.inputs.stations.cells import read_text
from drought_grid.inputs.stations.structure import read_table

HEADER = rf"(?mi)^[\"' \t]*STATIONS_ID{GAP}MESS_DATUM"
DESCRIBING = r"(Metadaten_|Stationsmetadaten_|Beschreibung_|\w+_Beschreibung_Stationen)"
# Number, height, latitude, longitude, from, until, name: a line per site, the newest last.
SITE = re.compile(r"(?m)^ *(\d+);[^;]*; *(-?\d+\.\d+); *(-?\d+\.\d+);[^;]*;[^;]*;([^;\r\n]*)")
# The daily name, the monthly one, and those of other networks and of older files.
ELEMENTS = {
    name: element
    for spellings, element in {
        "RSK MO_RR RS NIEDERSCHLAGSHOEHE": Element("precipitation", "mm"),
        "TMK MO_TT LUFTTEMPERATUR": Element("temperature", "degC"),
        "TNK MO_TN LUFTTEMPERATUR_MINIMUM": Element("temperature_min", "degC"),
        "TXK MO_TX LUFTTEMPERATUR_MAXIMUM": Element("temperature_max", "degC"),
        "UPM REL_FEUCHTE": Element("humidity", "%"),
        "FM WINDGESCHWINDIGKEIT": Element("wind", "m/s", height=10),
        "SDK MO_SD_S SONNENSCHEINDAUER": Element("sunshine", "h"),
    }.items()
    for name in spellings.split()
}


def _companions(file: DataFile) -> list[Path]:
    number = re.findall(r"\d{5}$", file.path.stem)
    return archives.beside(file, f"Metadaten_Geographie_{number[0]}.txt") if number else []


def _contents(file: DataFile, spec: Reading) -> Contents:
    text = read_text(file, spec)[:8192].upper()
    if re.search(r"(?m)^ *\d+; *\d{10}", text):
        raise archives.hourly(file.origin)
    monthly = "MESS_DATUM_BEGINN" in text
    spec = archives.dated_by(spec, "MESS_DATUM_BEGINN" if monthly else "MESS_DATUM")
    table = read_table(file, spec, HEADER)
    contents = archives.in_table(table, spec, "STATIONS_ID", ELEMENTS, -999)
    sites = {
        number.lstrip("0"): {"name": name.strip(), "lat": float(lat), "lon": float(lon)}
        for path in _companions(file)
        for number, lat, lon, name in SITE.findall(archives.text_of(path))
    }
    return contents._replace(
        stations=[
            own._replace(**sites.get(own.label.lstrip("0"), {})) for own in contents.stations
        ],
        step="monthly" if monthly else "daily",
        provisional="_akt" in file.source.stem + file.source.parent.name,  # less well checked
    )


READER = archives.archive_reader(HEADER, _contents, DESCRIBING, _companions)
