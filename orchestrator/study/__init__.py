"""What the user asks for.

In: a TOML file, a dict or a `Study`. Out: a `Plan`, with defaults resolved and every rule checked.
`model` has the keys, `plan` the rules that span tables, and `space` the factors' coding.
"""
