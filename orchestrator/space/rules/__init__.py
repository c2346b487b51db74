"""Constraints on factors, which no run may break.

`rules` is what the rest of the code uses. `rule` is one comparison, and `group` those that share factors,
with the way to the nearest setting that meets them. That rests on `projection` and `programme`, and
`decimals` rounds what it finds. `sampling` lists and samples a group's settings.
"""
