"""The families of metamodels, behind one `protocol`.

In: `Data` and a `Candidate`. Out: a fitted `Metamodel`. `candidates` says which family fits which kind, and
in what order `kind = "auto"` tries them.
"""
