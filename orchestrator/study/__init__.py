"""What the user asks for.

In: a TOML file, a dict or a `Study`. Out: a `Plan`, with defaults resolved and every rule checked.
`model` and `questions` have the keys, `planning` the rules that span tables, and `statistics` what each
output is. `goals` reads the objectives and the constraints; those on outputs are each a `limit`. `observed`
reads what a calibration must match, and `uncertain` the inputs that are only estimates. `schema` is for
editors, with the words of `descriptions`.
"""
