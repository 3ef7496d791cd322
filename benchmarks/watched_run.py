"""Run a config, and print the peak memory of all its processes and who did the work."""

import json
import resource
import sys
import threading
import time
from contextlib import suppress

import psutil

import drought_grid as dg

peak = 0


def watch():
    global peak
    while True:
        with suppress(psutil.NoSuchProcess):
            family = [psutil.Process(), *psutil.Process().children(recursive=True)]
            peak = max(peak, sum(process.memory_info().rss for process in family))
        time.sleep(0.2)


if __name__ == "__main__":
    threading.Thread(target=watch, daemon=True).start()
    dg.run(sys.argv[1], force=True)
    own, workers = (
        sum(resource.getrusage(who)[:2]) for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)
    )
    print(json.dumps({"gigabytes": peak / 1e9, "own": own, "all": own + workers}))
