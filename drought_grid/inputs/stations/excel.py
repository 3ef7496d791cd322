"""Excel workbooks, which are read as tables."""

from drought_grid.inputs.stations import tables
from drought_grid.inputs.stations.cells import is_workbook

READER = tables.READER._replace(
    recognises=lambda path, _: path.is_file() and is_workbook(path), last_resort=False
)
