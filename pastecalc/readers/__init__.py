"""Parsing of input files into validated SI values: quantities, cases, tables and drawings."""
