"""The adaptive experiment: simulate, refit, validate, remedy, allocate, stop.

Start at `loop`, which has those steps in order. `fits` refits and validates, `remedies` picks the next
metamodel, `planners` choose points for each family of metamodels, `allocation` shares out replicates,
`stopping_rules` says what must be precise, and `conclusion` gives the ending. `choice` sends studies of
predictions, and those with few runs, to `pooled` instead; `effects` serves both.
"""
