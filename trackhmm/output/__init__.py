"""Exports, plots and the report. Internal."""
