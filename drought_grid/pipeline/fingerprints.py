"""Digests of what results depend on, by which a run knows what it need not do again."""

import hashlib
import json
from functools import cache
from pathlib import Path
from typing import Any

from drought_grid.core.quantities import QUANTITIES
from drought_grid.core.timeline import Timeline
from drought_grid.inputs.files import file_states
from drought_grid.pipeline.plan import Plan


@cache
def code_version() -> str:
    """A digest of the package's source, since a release may correct a result."""
    source = hashlib.sha256()
    for path in sorted(Path(__file__).parents[1].rglob("*.py"), key=Path.as_posix):
        source.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return source.hexdigest()[:16]


def digest(facts: Any) -> str:
    return hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()


def input_fingerprints(plan: Plan) -> dict[str, str]:
    """Of each input that is given, of the calibration, and of the `cells` and months."""
    config, weather = plan.config.resolved(), plan.inputs.weather
    said = config["inputs"] | {"calibration": config["calibration"]}
    facts: dict[str, Any] = {
        kind: [
            said[kind],
            [file_states(path) for path in plan.inputs.files.get(kind, [])],
            repr(Timeline.of(weather.series[kind])) if kind in weather.series else None,
        ]
        for kind in (*weather.series, *weather.maps, "calibration")
        if kind == "calibration" or said.get(kind) or kind in weather.maps
    }
    facts |= {k: facts[QUANTITIES[k].extreme_of] for k in weather.series if k not in facts}
    coords = {
        n: hashlib.sha256(c.values.tobytes()).hexdigest() for n, c in weather.frame.coords.items()
    }
    # `crs`, `grid` and their like bear on every input.
    general = {key: own for key, own in config["inputs"].items() if key not in QUANTITIES}
    facts["cells"] = [coords, repr(weather.months), general, weather.frame.attrs]
    if outline := plan.inputs.files.get("region"):
        facts["cells"] += [config["region"], *map(file_states, outline)]
    return {kind: digest(own) for kind, own in facts.items()}


def product_fingerprints(plan: Plan) -> dict[str, str]:
    """Each changes if anything does on which the product's files depend."""
    config, inputs = plan.config.resolved(), input_fingerprints(plan)
    output = [config["output"][key] for key in ("interpolate", "significant_digits")]
    return {
        name: digest(
            [
                code_version(),
                {key: own.model_dump(mode="json") for key, own in needs.options.items()},
                {kind: inputs.get(kind) for kind in ("cells", *plan.kinds(name))},
                [config["sites"], sorted(set(config["output"]["formats"])), output],
                plan.exported(name),
            ]
        )
        for name, needs in plan.needs.items()
    }
