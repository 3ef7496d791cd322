"""drought.qgs: a QGIS project, with only what QGIS does not work out from the files itself."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

import pyproj

from drought_grid.core.timeline import month_label
from drought_grid.outputs.raster import Raster

RANGE_PER_BAND = "3"  # a temporal mode since QGIS 3.38. Earlier versions stay on the style's band.


class Entry(NamedTuple):
    """A layer of the project."""

    title: str
    source: str  # relative to the project
    crs: str
    style: Element
    shown: bool = False
    months: Sequence[int] = ()  # of its bands, if they follow the time slider


class Group(NamedTuple):
    title: str
    members: Sequence["Entry | Group"]


def _add_texts(parent: Element, **texts: object) -> None:
    for tag, text in texts.items():
        SubElement(parent, tag).text = str(text)


def _add_crs(parent: Element, text: str) -> None:
    crs = pyproj.CRS(text)
    code = crs.to_authority(min_confidence=100)
    _add_texts(SubElement(parent, "spatialrefsys"), wkt=crs.to_wkt(), authid=":".join(code or ()))


def _first_instant(month: int) -> str:
    return f"{month_label(month)}-01T00:00:00Z"


def _add_layer(parent: Element, entry: Entry, key: str, provider: str) -> None:
    layer = SubElement(parent, "maplayer", type="raster" if provider == "gdal" else "vector")
    _add_texts(layer, id=key, datasource=f"./{entry.source}", layername=entry.title)
    _add_crs(SubElement(layer, "srs"), entry.crs)
    _add_texts(layer, provider=provider)
    layer.extend(entry.style)
    if entry.months:
        temporal = SubElement(layer, "temporal", enabled="1", mode=RANGE_PER_BAND, fetchMode="0")
        ranges, ends = SubElement(temporal, "ranges"), {"includeBeginning": "1", "includeEnd": "0"}
        for band, month in enumerate(entry.months, 1):
            begin, end = _first_instant(month), _first_instant(month + 1)
            SubElement(ranges, "range", ends, band=str(band), begin=begin, end=end)


def _entries(members: Iterable[Entry | Group]) -> list[Entry]:
    return [
        e for own in members for e in (_entries(own.members) if isinstance(own, Group) else [own])
    ]


def _add_tree(parent: Element, members: Iterable[Entry | Group], layers: Element) -> None:
    for own in members:
        if isinstance(own, Group):
            if entries := _entries(own.members):
                opened = str(int(any(entry.shown for entry in entries)))
                attrs = {"name": own.title, "checked": "Qt::Checked", "expanded": opened}
                _add_tree(SubElement(parent, "layer-tree-group", attrs), own.members, layers)
            continue
        key, provider = f"drought_layer_{len(layers):03d}", "ogr" if "|" in own.source else "gdal"
        _add_layer(layers, own, key, provider)
        attrs = {"id": key, "name": own.title, "source": f"./{own.source}", "providerKey": provider}
        attrs["checked"] = "Qt::Checked" if own.shown else "Qt::Unchecked"
        SubElement(
            parent, "layer-tree-layer", attrs, expanded=str(int(own.shown and bool(own.months)))
        )


def write_project(path: Path, title: str, groups: Sequence[Group], raster: Raster) -> None:
    """The first group is on top. The map opens on the `raster`, in its CRS."""
    root = Element("qgis", version="3.22.0", projectname=title)
    _add_texts(root, title=title)
    _add_crs(SubElement(root, "projectCrs"), raster.crs)
    tree, layers = SubElement(root, "layer-tree-group"), SubElement(root, "projectlayers")
    _add_tree(tree, groups, layers)
    box = dict(zip(("xmin", "xmax", "ymin", "ymax"), map(str, raster.extent), strict=True))
    canvas = SubElement(root, "mapcanvas", name="theMapCanvas")
    _add_texts(SubElement(canvas, "extent"), **box)
    _add_crs(SubElement(canvas, "destinationsrs"), raster.crs)
    view = SubElement(root, "ProjectViewSettings")
    _add_crs(SubElement(view, "DefaultViewExtent", box), raster.crs)
    properties = SubElement(root, "properties")
    SubElement(SubElement(properties, "Paths"), "Absolute", type="bool").text = "false"
    SubElement(SubElement(properties, "SpatialRefSys"), "ProjectionsEnabled", type="int").text = "1"
    if months := [month for entry in _entries(groups) for month in entry.months]:
        slider = SubElement(
            root, "ProjectTimeSettings", timeStep="1", timeStepUnit="mon", frameRate="1"
        )
        start, end = _first_instant(min(months)), _first_instant(max(months) + 1)
        _add_texts(SubElement(slider, "TemporalRange"), start=start, end=end)
    indent(root)
    ElementTree(root).write(path, encoding="utf-8", xml_declaration=True)
