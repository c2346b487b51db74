"""The adaptive experiment: simulate, refit, validate, remedy, allocate, stop.

Start at `loop`, which has those steps in order. It is given a `strategy`: `replicated/` has the papers'
designs and allocations, and `pooled/` spreads single runs for precise predictions. `choice` says which a
study gets, and `stopping_rules` what must be precise.
"""
