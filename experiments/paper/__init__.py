"""What is particular to the paper: its claims, and their tests."""
