"""Axes, time, units and variables, as the CF conventions define them."""
