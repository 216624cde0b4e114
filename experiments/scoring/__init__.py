"""From stored runs to costs and rankings."""
