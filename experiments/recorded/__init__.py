"""Readers of results that were made elsewhere."""
