"""Users' Python code: how it is named, looked at and loaded, always in a process of its own."""
