"""What zones add to a large run."""

import json

from benchmarks import cubes
from benchmarks.measure import usage, usages
from benchmarks.whole_runs import MAIN_JOB, command, peak, ratio
from drought_grid.cli.demo import synthetic_zones


def three_thousand_zones(folder):
    place, compute = cubes.cube(folder, 193, 320), {"memory": "1GB"}
    (place / "zones.geojson").write_text(json.dumps(synthetic_zones(50, 60, bends=12)))
    zones = {"path": "zones.geojson", "name": "name"}
    config = cubes.config(place, MAIN_JOB, compute=compute, zones=zones).replace(
        place / "zones.yaml"
    )
    zoned = "-m", "drought_grid", "run", config, "--force", "--out", place / "with_zones"
    plain = command(place, compute=compute)
    usage(*zoned)
    base, run = usages(plain, zoned)
    yield ratio("3,000 zones, against none", run, base, 1.2)
    yield peak("3,000 zones", run, 1.5)._replace(detail=f"against {base.gigabytes:.2f} GB")
