"""What may be wrong with any live study, whatever its question.

`warnings` gathers the plain cases. `idle_factors` finds factors that never reach the model, `kept_state` a
simulator that remembers its last run, and `failed_runs` whether the failures could overturn the answer.
"""
