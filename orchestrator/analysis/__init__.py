"""Private. Metamodels of replicates, whether a live study or a table supplied them."""
