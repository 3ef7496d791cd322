"""Score the newest months against a fixed baseline. Run it again whenever the files grow.

    python pipelines/monthly_update.py demo/inputs/*precipitation.nc demo/inputs/*temperature.nc

The first run fits the baseline, and later ones reuse it. Earlier values of `scpmdi`, `sc_z_index`
and the SPI then stay, unless the provider has changed those months' weather. Publish those. New
months do revise `scpdsi`, and `scphdi` between spells, since they settle whether a spell had ended.
Each update says what it revised.
"""

import argparse
import sys
from pathlib import Path

import xarray as xr

import drought_grid as dg

SCALES = [1, 3, 6, 12]
PRODUCTS = {"scpdsi": {}, "spi": {"scales": SCALES}, "outlook": {}}
INDICES = {
    "scpdsi": ["scpdsi", "scphdi", "scpmdi", "sc_z_index"],
    "spi": [f"spi_{scale}" for scale in SCALES],
}
NOTICEABLE = 0.005  # in an index that is published to two decimals


def indices_in(folder: Path) -> xr.Dataset:
    """In memory, since the update replaces the files."""
    indices = xr.Dataset()
    for product, names in INDICES.items():
        if (folder / f"{product}.nc").exists():
            with xr.open_dataset(folder / f"{product}.nc") as result:
                indices.update(result[[name for name in names if name in result]].load())
    return indices


def revisions(before: xr.Dataset, after: xr.Dataset) -> list[str]:
    """A line for each index that changed in the months that both have, and one for the rest."""
    before, after = xr.align(before, after)
    if not before.sizes.get("time"):
        return []
    lines, unchanged = [], []
    for name, old in before.items():
        change = abs(after[name] - old)
        gaps = after[name].isnull() != old.isnull()
        revised = (change > NOTICEABLE) | gaps
        if not revised.any():
            unchanged.append(name)
            continue
        months = old.time[revised.any(old.dims[1:])].dt.strftime("%Y-%m").values
        lines.append(
            f"Revised {name}: {int(revised.sum()):,} values from {months[0]} to {months[-1]},"
            f" by up to {float(change.max()):.2f}."
            + (f" Of those, {int(gaps.sum()):,} were or are now missing." if gaps.any() else "")
        )
    return [*lines, f"Unchanged: {', '.join(unchanged) or 'none'}."]


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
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
    before = indices_in(arguments.out)
    palmer = dg.run(config, out=arguments.out, progress=True)["scpdsi"]
    for line in revisions(before, indices_in(arguments.out)):
        print(line)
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
