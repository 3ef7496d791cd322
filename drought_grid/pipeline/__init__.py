"""A run: its config, its plan, the tiles that carry it out, and its record."""
