from drought_grid.plot.index_section import index_section

SECTION = index_section(
    "Soil moisture: the self-calibrating Palmer index (Sc-PDSI)",
    "It follows the soil's water balance, and remembers many months. Moderate drought begins at -2."
    " Every place is at or below -4 in about 2% of its months, so places can be compared.",
    rank=1,
)
