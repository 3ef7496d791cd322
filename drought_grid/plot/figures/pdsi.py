from drought_grid.plot.index_section import index_section

SECTION = index_section(
    "Soil moisture: Palmer's classic index (PDSI)",
    "The soil's water balance, with the constants that Palmer fitted in the central United States."
    " Moderate drought begins at -2.",
    rank=2,
)
