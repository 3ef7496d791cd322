import os
import subprocess
import sys

import numpy as np
from support import ROOT

from drought_grid.kernels.ranks import kth_largest

SCRIPT = """
import sys, numpy as np, drought_grid as dg
from support import climate
data = climate(1, 2)
rain = data.precipitation
palmer = dg.scpdsi(rain, temperature=data.temperature, awc=150)
need = dg.outlook(palmer, rain, since="1985-01").precipitation_needed
np.savez(sys.argv[1], palmer.scpdsi, dg.spi(rain, scales=3).spi_3, need)
"""


def test_the_kernels_give_the_same_without_numba(tmp_path):
    for disabled in "01":
        settings = os.environ | {"NUMBA_DISABLE_JIT": disabled, "PYTHONPATH": str(ROOT / "tests")}
        subprocess.run(
            [sys.executable, "-c", SCRIPT, tmp_path / disabled], env=settings, check=True
        )
    with np.load(tmp_path / "0.npz") as compiled, np.load(tmp_path / "1.npz") as plain:
        for name in compiled:
            np.testing.assert_allclose(compiled[name], plain[name], rtol=1e-5, atol=1e-6)


def test_selection_equals_sorting():
    rng = np.random.default_rng(10)
    for _ in range(40):
        values = rng.integers(-20, 20, (rng.integers(30, 300), 8)).astype(float)
        values[rng.random(values.shape) < 0.1] = np.nan
        k = rng.integers(1, 15, 8)
        expected = -np.sort(-values, axis=0)[k - 1, np.arange(8)]
        assert (kth_largest(values, len(values), k, np.empty((14, 8))) == expected).all()
