"""The names that the examples in docstrings take for granted."""

import pytest


@pytest.fixture(autouse=True, scope="session")
def _example_names(doctest_namespace):
    import numpy as np
    import xarray as xr

    import drought_grid as dg
    from drought_grid.cli.demo import synthetic_climate

    doctest_namespace.update(dg=dg, np=np, xr=xr, climate=synthetic_climate(2, 3, 30))
