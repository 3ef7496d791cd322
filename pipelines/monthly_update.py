"""Score the newest months against a fixed baseline. Run it again whenever the files grow.

    python pipelines/monthly_update.py demo/inputs/*precipitation.nc demo/inputs/*temperature.nc

The first run fits the baseline, and later ones reuse it, so that published values stay as they are.
"""

import argparse
import sys
from pathlib import Path

import drought_grid as dg

PRODUCTS = {"scpdsi": {}, "spi": {"scales": [1, 3, 6, 12]}, "outlook": {}}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("precipitation", help="a file, or a glob in quotes")
    parser.add_argument("temperature", help="a file, or a glob in quotes")
    parser.add_argument("--awc", default="150 mm", help="a constant, or a soil map")
    parser.add_argument(
        "--baseline",
        nargs=2,
        type=int,
        metavar="YEAR",
        help="for the first run (default: all years)",
    )
    parser.add_argument("--out", type=Path, default=Path("out/monitor"))
    arguments = parser.parse_args()
    inputs = {name: getattr(arguments, name) for name in ("precipitation", "temperature", "awc")}
    saved = arguments.out / "calibration.nc"
    calibration = saved if saved.exists() else arguments.baseline
    config = {"inputs": inputs, "products": PRODUCTS, "calibration": calibration}
    palmer = dg.run(config, out=arguments.out, progress=True)["scpdsi"]
    years = palmer.attrs["calibration_years"].tolist()
    if arguments.baseline not in (None, years):
        sys.exit(f"The baseline is still that of {saved}, {years}. For another, give a new --out.")
    now = palmer.scpmdi[-1]
    print(
        f"{now.time.dt.strftime('%Y-%m').item()}: {int((now <= -2).sum())} of"
        f" {int(now.count())} cells"
        f" are in drought, against {years[0]}-{years[1]}. See {arguments.out / 'report.html'}."
    )


if __name__ == "__main__":
    try:
        main()
    except dg.DroughtGridError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
