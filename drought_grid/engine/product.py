"""Every product. The config, the run and the reference docs all follow from this table."""

from collections.abc import Callable, Hashable, Mapping
from typing import NamedTuple

import pandas as pd
import xarray as xr

from drought_grid.core.arrays import Array
from drought_grid.core.options import Options
from drought_grid.engine.analysis import Study
from drought_grid.products import (
    climatology,
    dry_spells,
    events,
    frequency,
    hindcast,
    markov,
    outlook,
    pet,
    recovery,
    shortage_periods,
    spei,
    spi,
)
from drought_grid.products.shared import palmer


class Product(NamedTuple):
    options: type[Options]
    compute: Callable[[Study], xr.Dataset]
    # For a regional result: `compute` gives `sum_*` variables, which add up over tiles.
    finish: Callable[[xr.Dataset], xr.Dataset] | None = None
    tables: Callable[[xr.Dataset], dict[str, pd.DataFrame]] | None = None
    event_list: Callable[[Study, Mapping[Hashable, Array]], pd.DataFrame] | None = None


PRODUCTS = {
    "pet": Product(pet.PetOptions, pet.compute),
    "scpdsi": Product(palmer.ScpdsiOptions, palmer.compute_scpdsi),
    "pdsi": Product(palmer.PdsiOptions, palmer.compute_pdsi),
    "spi": Product(spi.SpiOptions, spi.compute),
    "spei": Product(spei.SpeiOptions, spei.compute),
    "recovery": Product(recovery.RecoveryOptions, recovery.compute),
    "outlook": Product(outlook.OutlookOptions, outlook.compute),
    "hindcast": Product(
        hindcast.HindcastOptions, hindcast.compute, hindcast.finish, hindcast.tables
    ),
    "climatology": Product(
        climatology.ClimatologyOptions, climatology.compute, climatology.finish, climatology.tables
    ),
    "events": Product(events.EventsOptions, events.compute, event_list=events.event_list),
    "frequency": Product(frequency.FrequencyOptions, frequency.compute),
    "markov": Product(markov.MarkovOptions, markov.compute),
    "shortage_periods": Product(
        shortage_periods.ShortageOptions,
        shortage_periods.compute,
        event_list=shortage_periods.event_list,
    ),
    "dry_spells": Product(
        dry_spells.DrySpellOptions, dry_spells.compute, event_list=dry_spells.event_list
    ),
}
