"""Fitting of design parameters to laboratory data. Each test type is a module with a `TEST`."""
