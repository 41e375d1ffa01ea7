"""Rendering of a `Result` as a terminal table, CSV, JSON, a workbook, a plot or a report."""
