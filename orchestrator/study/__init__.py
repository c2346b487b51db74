"""What the user asks for.

In: a TOML file, a dict or a `Study`. Out: a `Plan`, with defaults resolved and every rule checked.
`model` has the keys, `plan` the rules that span tables, `space` the factors' coding, and `statistics` what
each output is. `goals` reads the objective and the constraints, which `comparisons` cuts into sides; those on
factors alone go to `rules/`, and leave a `region` of the space. `schema` is for editors, with the words of
`descriptions`.
"""
