from drought_grid.plot.index_section import index_section

SECTION = index_section(
    "Rain less evaporation, against normal (SPEI)",
    "Like the SPI, but it also counts the water that warm air takes up.",
    rank=4,
)
