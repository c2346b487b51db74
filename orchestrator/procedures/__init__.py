"""Private. Deterministic code that asks a driver for replicates until it has an answer."""
