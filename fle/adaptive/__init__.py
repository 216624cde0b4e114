"""The adaptive variant: this package's own method, not the paper's. See docs/adaptive.md."""
