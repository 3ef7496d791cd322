"""QGIS layer styles. Without one, it shows a GeoTIFF's first three bands as red, green, blue."""

from itertools import pairwise
from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

from drought_grid.outputs.palette import Scale

BEYOND = 1000  # any index


def raster_style(scale: Scale, band: int) -> Element:
    root = Element("qgis", version="3.22", styleCategories="Symbology")
    kind = "singlebandpseudocolor" if scale.codes is None else "paletted"
    pipe = SubElement(root, "pipe")
    renderer = SubElement(pipe, "rasterrenderer", type=kind, band=str(band), opacity="1")
    renderer.set("alphaBand", "-1")
    if scale.codes is None:
        renderer.set("classificationMin", str(scale.bounds[0]))
        renderer.set("classificationMax", str(scale.bounds[-1]))
        shader = SubElement(renderer, "rastershader")
        parent = SubElement(shader, "colorrampshader", colorRampType="DISCRETE", clip="0")
        tag, values = "item", [*map(str, scale.bounds), "inf"]
    else:
        parent = SubElement(renderer, "colorPalette")
        tag, values = "paletteEntry", list(map(str, scale.codes))
    for value, colour, label in zip(values, scale.colours, scale.labels, strict=True):
        SubElement(parent, tag, value=value, color=colour, label=label, alpha="255")
    return root


def write_style(path: Path, scale: Scale, band: int) -> None:
    root = raster_style(scale, band)
    indent(root)
    ElementTree(root).write(path, encoding="utf-8", xml_declaration=True)


def _fill(parent: Element, name: str, colour: str | None) -> None:
    symbol = SubElement(parent, "symbol", type="fill", name=name, alpha="1")
    options = SubElement(SubElement(symbol, "layer", {"class": "SimpleFill"}), "Option", type="Map")
    settings = {"color": colour or "#ffffff", "style": "solid" if colour else "no"}
    for key, value in (settings | {"outline_color": "#111111", "outline_width": "0.2"}).items():
        SubElement(options, "Option", type="QString", name=key, value=value)


def polygon_style(column: str = "", scale: Scale | None = None) -> Element:
    """Filled by the classes of a column; or without a `scale`, only outlined."""
    root = Element("qgis", version="3.22", styleCategories="Symbology")
    kind = "graduatedSymbol" if scale else "singleSymbol"
    renderer = SubElement(root, "renderer-v2", type=kind, attr=column)
    symbols = SubElement(renderer, "symbols")
    if scale is None:
        _fill(symbols, "0", None)
        return root
    ranges, ends = SubElement(renderer, "ranges"), map(str, [-BEYOND, *scale.bounds, BEYOND])
    for number, (lower, upper) in enumerate(pairwise(ends)):
        label, symbol = scale.labels[number], str(number)
        SubElement(ranges, "range", lower=lower, upper=upper, label=label, symbol=symbol)
        _fill(symbols, symbol, scale.colours[number])
    return root


def write_category_names(path: Path, scale: Scale, bands: int) -> None:
    """GDAL's side file, from which other programs take the names of classes."""
    names = dict(zip(scale.codes or (), scale.labels, strict=True))
    root = Element("PAMDataset")
    for band in range(1, bands + 1):
        parent = SubElement(SubElement(root, "PAMRasterBand", band=str(band)), "CategoryNames")
        for code in range(max(names) + 1):
            SubElement(parent, "Category").text = names.get(code, "")
    ElementTree(root).write(path, encoding="utf-8")
