"""Named polygons from a GeoPackage, GeoJSON or Shapefile, zipped or not, in any CRS."""

import os
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from drought_grid.core import notices
from drought_grid.core.arrays import Array
from drought_grid.core.errors import InputError
from drought_grid.core.extras import require
from drought_grid.core.text import listing

SUFFIXES = (".gpkg", ".geojson", ".shp")
SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg")
LIBRARIES = ("pyogrio", "shapely", "exactextract")
MOST_POLYGONS = 100_000
NAME_WORDS = r"name|nom|nev|naz|label|title|^gen$"


class Polygons(NamedTuple):
    names: Array
    shapes: Array  # valid Shapely polygons, in longitude and latitude within ±180°
    files: list[Path]


def _members(archive: Path) -> list[str]:
    with zipfile.ZipFile(archive) as opened:
        names = [name for name in opened.namelist() if not name.startswith("__MACOSX")]
        return [
            name
            for name in names
            if name.lower().endswith(SUFFIXES)
            or (name.lower().endswith(".json") and _is_geojson(opened.open(name)))
        ]


def _is_geojson(stream: Any) -> bool:
    with stream:
        return bool(re.search(rb'"(FeatureCollection|(Multi)?Polygon)"', stream.read(65_536)))


def is_polygon_file(path: Path) -> bool:
    """Whether it is a GeoPackage, GeoJSON or Shapefile, or a zip that holds one."""
    suffix = path.suffix.lower()
    with suppress(OSError, RuntimeError, zipfile.BadZipFile):
        if suffix == ".zip":
            return bool(_members(path))
        return _is_geojson(path.open("rb")) if suffix == ".json" else suffix in SUFFIXES
    return False


@contextmanager
def _reading(path: Path, key: str) -> Iterator[None]:
    for library in LIBRARIES:
        require(library, "zones", f"{key}: reading polygons")
    from pyogrio.errors import DataLayerError, DataSourceError

    if not path.exists():
        raise InputError(f"{key}: {path} does not exist. Correct the path.")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # GDAL's remarks on open rings, ids and the like
            yield
    except (DataSourceError, DataLayerError, zipfile.BadZipFile, UnicodeError, OSError) as error:
        reason = re.split(r"[.;] ", str(error))[0]
        raise InputError(
            f"{key}: {path} cannot be read as polygons ({reason}). Give a GeoPackage, a GeoJSON"
            " file, or a Shapefile with its .shx, .dbf and .prj."
        ) from None


def _layers(path: Path, key: str) -> dict[str, tuple[str, str | None]]:
    """Each layer of polygons: GDAL's name for the file that holds it, and its own."""
    import pyogrio

    if path.suffix.lower() in (".geojson", ".json"):  # listing its one layer would parse it all
        return {path.stem: (str(path), None)}
    sources, layers = [str(path)], {}
    if path.suffix.lower() == ".zip":
        sources = [f"/vsizip/{{{path}}}/{member}" for member in _members(path)]
    for source in sources:
        for name, kind in pyogrio.list_layers(source):
            if kind and not re.search("Point|LineString", kind):
                layers[source.rpartition("}/")[2] if name in layers else name] = source, name
    if not layers:
        raise InputError(f"{key}: {path} holds no polygons. Give areas, not points or lines.")
    return layers


def _layer(path: Path, wanted: str | None, key: str) -> tuple[str, str | None]:
    layers = _layers(path, key)
    if wanted is None and len(layers) == 1:
        return next(iter(layers.values()))
    if wanted not in layers:
        found = "several layers" if wanted is None else f"no layer '{wanted}'"
        raise InputError(
            f"{key}: {path} has {found}. Choose one with `layer`. Valid values: {listing(layers)}."
        )
    return layers[wanted]


def _text(value: Any) -> str:
    if value is None or (isinstance(value, float) and np.isnan(value)):
        return ""
    text = str(int(value) if isinstance(value, float) and value.is_integer() else value).strip()
    with suppress(UnicodeError):  # a Shapefile that is UTF-8 and does not say so
        return text.encode("latin-1").decode("utf-8")
    return text


def _best_name(attributes: dict[str, Array]) -> str | None:
    """Text that people can read comes first, as long as it tells most of the polygons apart."""

    def merit(field: str) -> tuple[Any, ...]:
        texts = [_text(value) for value in attributes[field].tolist()]
        distinct = len(set(texts) - {""}) / len(texts)
        worded = sum(bool(re.search(r"[^\W\d_]{3}", t)) and not t[-1].isdigit() for t in texts)
        named = bool(re.search(NAME_WORDS, field.lower()))
        return distinct > 0.7, named, worded > len(texts) / 2, field.lower() == "name", distinct

    fields = [field for field, values in attributes.items() if values.size]
    labels = [f for f in fields if attributes[f].dtype.kind != "f" or not np.any(attributes[f] % 1)]
    return max(labels, key=merit, default=None)


def polygon_layers(path: Path) -> list[str]:
    """The names that `layer` may have. It is needed if there are several."""
    with _reading(path, "zones"):
        return list(_layers(path, "zones"))


def suggested_name(path: Path, layer: str | None = None) -> str | None:
    """The attribute that best labels a file's polygons, or None if it has none."""
    with _reading(path, "zones"):
        from pyogrio import raw

        meta, _, _, columns = raw.read(*_layer(path, layer, "zones"), read_geometry=False)
    return _best_name(dict(zip(meta["fields"], columns, strict=True)))


def _names(attributes: dict[str, Array], name: str | None, count: int, where: str) -> list[str]:
    if name is None:
        name = _best_name(attributes)
        notices.note(f"{where}: named by {f'the attribute {name}' if name else 'their numbers'}")
    elif name not in attributes:
        alike = [field for field in attributes if field.lower() == name.lower()]
        if len(alike) != 1:
            valid = f"Valid values of `name`: {listing(attributes, 200)}"
            raise InputError(
                f"{where} has no attribute '{name}'. {valid if attributes else 'Remove `name`'}."
            )
        name = alike[0]
    texts = [_text(value) for value in attributes[name].tolist()] if name else [""] * count
    return [text or f"zone {number}" for number, text in enumerate(texts, 1)]


def told_apart(names: Sequence[str]) -> Array:
    """Those that repeat get (1), (2) and so on, in the file's order."""
    counts, taken, distinct = Counter(names), set(names), []
    numbers: Counter[str] = Counter()
    for name in names:
        label = name
        while counts[name] > 1 and label in taken:
            numbers[name] += 1
            label = f"{name} ({numbers[name]})"
        taken.add(label)
        distinct.append(label)
    if repeated := [name for name, count in counts.items() if count > 1]:
        notices.warn(
            f"zones: some names are repeated ({listing(repeated, 5)}). They are told apart as"
            f" '{repeated[0]} (1)', '{repeated[0]} (2)' and so on, in the file's order. For other"
            " labels, write another attribute as `name`."
        )
    return np.array(distinct, dtype=object)


def _crs(found: str | None, given: str | None, bounds: Array, where: str) -> Any:
    import pyproj

    advice = "Add `crs` beside `path`, as in `crs: EPSG:4326` for longitude and latitude."
    span = "x from {0:.7g} to {2:.7g} and y from {1:.7g} to {3:.7g}".format(*bounds)
    try:
        crs = pyproj.CRS(given or found) if given or found else None
    except pyproj.exceptions.CRSError:
        raise InputError(f"{where}: the CRS '{given or found:.60}' is unknown. {advice}") from None
    if crs is None or crs.is_engineering or crs.name.lower().startswith("undefined"):
        raise InputError(
            f"{where} has no CRS (a Shapefile keeps it in a .prj file). Which are its coordinates"
            f" in? They have {span}. {advice}"
        )
    if crs.is_geographic and np.any(np.abs(bounds) > [720, 100.1, 720, 100.1]):
        raise InputError(
            f"{where} is taken to be in degrees, but has {span}. Add its true `crs` beside"
            " `path`, as in `crs: EPSG:3035`."
        )
    return crs


def read_polygons(
    path: str | os.PathLike[str],
    name: str | None = None,
    layer: str | None = None,
    crs: str | None = None,
    key: str = "zones",
) -> Polygons:
    """`key` is that of the config, for messages. Names may repeat."""
    path = Path(os.path.abspath(os.path.expanduser(path)))
    where = f"{key}: {path}"
    with _reading(path, key):
        import shapely
        from pyogrio import raw

        from drought_grid.inputs import geometry

        source = _layer(path, layer, key)
        meta, _, stored, columns = raw.read(*source, force_2d=True, max_features=MOST_POLYGONS + 1)
    if len(stored) > MOST_POLYGONS:
        raise InputError(f"{where} has over {MOST_POLYGONS:,} polygons. Merge them, or split it.")
    attributes = dict(zip(meta["fields"], columns, strict=True))
    names = np.array(_names(attributes, name, len(stored), where), dtype=object)
    shapes = geometry.areas_of(shapely.from_wkb(stored, on_invalid="fix"))
    if shapely.is_empty(shapes).all():
        raise InputError(f"{where} holds no polygons. Give areas, not points or lines.")
    system = _crs(meta["crs"], crs, shapely.total_bounds(shapes), where)
    shapes, crossing, repaired = geometry.on_the_globe(shapes, system)
    empty = shapely.is_empty(shapes)
    for chosen, what in (
        (crossing & system.is_geographic, "are taken to cross the 180° meridian"),
        (repaired & ~empty, "had invalid rings, and are repaired"),
        (empty, "have no area, and are left out"),
    ):
        if chosen.any():
            notices.warn(
                f"{key}: {chosen.sum():,} of the shapes in {path.name} {what}:"
                f" {listing(names[chosen], 5)}."
            )
    if empty.all():
        raise InputError(f"{where} has no polygon with an area in {system.name}. Check its CRS.")
    parts = SHAPEFILE_PARTS if path.suffix.lower() == ".shp" else ()
    beside = [path.with_suffix(end) for part in parts for end in (part, part.upper())]
    files = sorted(path.iterdir()) if path.is_dir() else [path, *filter(Path.exists, beside)]
    return Polygons(names[~empty], shapes[~empty], files)
