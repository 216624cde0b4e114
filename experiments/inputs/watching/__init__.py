"""What a run was seen to use, and whether that is still the same."""
