"""`python -m drought_grid`."""

from drought_grid.cli import main

if __name__ == "__main__":
    main()
