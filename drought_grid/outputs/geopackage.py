"""zones.gpkg: the polygons with their latest values, and a style that QGIS loads by itself."""

from collections.abc import Mapping
from pathlib import Path
from xml.etree.ElementTree import Element, tostring

import numpy as np

from drought_grid.core.arrays import Array

LAYER, CRS = "zones", "EPSG:4326"


def write_geopackage(
    path: Path, shapes: Array, columns: Mapping[str, Array], style: Element, description: str
) -> None:
    import shapely
    from pyogrio import raw
    from pyogrio.errors import DataLayerError, DataSourceError

    # QGIS takes a layer's default style from this table.
    styles = {
        "f_table_catalog": "",
        "f_table_schema": "",
        "f_table_name": LAYER,
        "f_geometry_column": "geom",
        "styleName": "drought",
        "styleQML": tostring(style, encoding="unicode"),
        "styleSLD": "",
        "useAsDefault": True,
        "description": description,
        "owner": "",
        "ui": "",
        "update_time": "",
    }
    path.unlink(missing_ok=True)  # a lost worker may have begun
    try:
        raw.write(
            str(path),
            shapely.to_wkb(shapes),
            list(columns.values()),
            list(columns),
            layer=LAYER,
            geometry_type="MultiPolygon",
            promote_to_multi=True,
            crs=CRS,
            layer_metadata={"DESCRIPTION": description},
            dataset_options={"VERSION": "1.2"},  # which older programs open without a warning
        )
        row = [np.array([own], bool if own is True else object) for own in styles.values()]
        raw.write(str(path), None, row, list(styles), layer="layer_styles")
    except (DataLayerError, DataSourceError) as error:
        raise OSError(f"{path.name}: {error}") from error
