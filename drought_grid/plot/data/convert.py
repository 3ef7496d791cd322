"""Natural Earth's countries, from TopoJSON to the arrays that `basemap` reads."""

import json
import sys
from collections import Counter
from pathlib import Path

import numpy as np


def convert(source: Path, target: Path) -> None:
    import shapely

    atlas = json.loads(source.read_text("utf-8"))
    scale, shift = atlas["transform"]["scale"], atlas["transform"]["translate"]
    arcs = [np.cumsum(arc, axis=0) * scale + shift for arc in atlas["arcs"]]
    uses: Counter[int] = Counter()
    names, labels = [], []
    for country in atlas["objects"]["countries"]["geometries"]:
        polygons = country["arcs"] if country["type"] == "MultiPolygon" else [country["arcs"]]
        uses.update(max(i, ~i) for polygon in polygons for ring in polygon for i in ring)
        rings = [np.vstack([arcs[i] if i >= 0 else arcs[~i][::-1] for i in p[0]]) for p in polygons]
        shapes = (shapely.Polygon(np.unwrap(ring, period=360, axis=0)) for ring in rings)
        mainland = max(shapes, key=lambda shape: shape.area).buffer(0)
        radius = shapely.maximum_inscribed_circle(mainland, 0.01)
        names.append(country["properties"]["name"])
        labels.append([*radius.coords[0], radius.length])

    arrays = {"names": np.array(names), "labels": np.array(labels, np.float32)}
    for kind, sides in (("coasts", 1), ("borders", 2)):
        lines = []
        for arc in (arcs[i] for i, count in uses.items() if min(count, 2) == sides):
            # Polygons are cut at the date line and the pole, and those cuts are no coast.
            rim = (np.abs(arc[:, 0]) > 179.999) | (arc[:, 1] < -89.9)
            cuts = (rim[1:] & rim[:-1]) | (np.abs(np.diff(arc[:, 0])) > 180)
            lines += [line for line in np.split(arc, np.flatnonzero(cuts) + 1) if len(line) > 1]
        hundredths = np.round(100 * np.vstack(lines)).astype(np.int16)
        arrays[f"{kind}_steps"] = np.diff(hundredths, axis=0, prepend=np.int16(0)).T.copy()
        arrays[f"{kind}_ends"] = np.cumsum([len(line) for line in lines], dtype=np.int32)
    np.savez_compressed(target, allow_pickle=False, **arrays)


if __name__ == "__main__":
    convert(Path(sys.argv[1]), Path(__file__).with_name("natural_earth.npz"))
