"""Private. Arrays in, frozen results out. Knows nothing of studies, files or processes."""
