"""`make bench`: every target for speed and memory, measured beside its reference."""
