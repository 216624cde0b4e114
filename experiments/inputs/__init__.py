"""From files, flags and users' code to a checked experiment."""
