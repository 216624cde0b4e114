"""Figures, the report and tables."""
