"""From replicates to findings, alike for a live study and for a table.

In: one output's `Data`. Out: its `metamodels` with their `validity`, its `precision` and its `diagnostics`,
which `findings` gathers into a record. It asks for no runs. A `table` is first made into `replicates`
(`summary_rows`, `runs`, `subruns`, `dependence`), and those into points by `grouping`, with any `derived`
outputs. `sufficiency` tells whether a sample has seen enough of rare events and of its tail. `standing`
chooses and judges a metamodel of pooled runs. `contrasts` compares scenarios for the report.
"""
