"""Why a study took a step or ended, as facts. `views/reasons/` turns each into a sentence.

`common` has those that any study may give, and each question has a file for its own.
"""
