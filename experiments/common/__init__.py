"""What every part of the harness speaks."""
