"""The steps of the paper, and the check of where they end."""
