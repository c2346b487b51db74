"""From replicates to findings, alike for a live study and for a table.

In: one output's `Data`. Out: its `metamodels` with their `validity`, its `precision` and its `diagnostics`,
which `findings` gathers into a record. It asks for no runs.
"""
