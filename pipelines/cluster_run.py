"""Run a config on a Dask cluster that a script starts, with Zarr output that the workers write.

    python pipelines/cluster_run.py demo/demo.yaml --workers 2 --out out/cluster

For a batch system, put dask-jobqueue's SLURMCluster or PBSCluster in place of LocalCluster.
"""

import argparse
import contextlib
import sys
from pathlib import Path

import yaml
from distributed import LocalCluster

import drought_grid as dg


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("config", type=Path)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--address", help="join this scheduler, and start none")
    parser.add_argument("--out", type=Path, default=Path("out/cluster"))
    arguments = parser.parse_args()
    config, out = yaml.safe_load(arguments.config.read_bytes()), arguments.out.absolute()
    with contextlib.ExitStack() as stack:
        address = arguments.address
        if address is None:
            loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
            cluster = LocalCluster(n_workers=arguments.workers, threads_per_worker=1, **loopback)
            address = stack.enter_context(cluster).scheduler_address
        config["compute"] = (config.get("compute") or {}) | {"scheduler": address}
        config["output"] = (config.get("output") or {}) | {"formats": ["zarr"]}
        stack.enter_context(contextlib.chdir(arguments.config.parent))  # for its relative paths
        results = dg.run(config, out=out, progress=True)
    print(f"Wrote {', '.join(f'{name}.zarr' for name in results)} to {out}.")


if __name__ == "__main__":
    try:
        main()
    except dg.DroughtGridError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
