"""Private. Serves replicates from the store, and has workers run those that are missing."""
