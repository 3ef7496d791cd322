"""Kernels onto cubes: the ufunc, shared steps, calibration and CF metadata."""
