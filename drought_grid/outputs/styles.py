"""QGIS layer styles. Without one, QGIS shows a GeoTIFF's first three bands as red, green, blue."""

from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

from drought_grid.outputs.palette import Scale


def write_style(path: Path, scale: Scale, band: int) -> None:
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
    indent(root)
    ElementTree(root).write(path, encoding="utf-8", xml_declaration=True)


def write_category_names(path: Path, scale: Scale, bands: int) -> None:
    """GDAL's side file, from which other programs take the names of classes."""
    names = dict(zip(scale.codes or (), scale.labels, strict=True))
    root = Element("PAMDataset")
    for band in range(1, bands + 1):
        parent = SubElement(SubElement(root, "PAMRasterBand", band=str(band)), "CategoryNames")
        for code in range(max(names) + 1):
            SubElement(parent, "Category").text = names.get(code, "")
    ElementTree(root).write(path, encoding="utf-8")
