"""One module per product, under the product's name.

Its `SECTION` is the product's part of the report, and its `__all__` joins `drought_grid.plot`.
"""
