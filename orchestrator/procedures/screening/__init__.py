"""Which of many factors matter.

`pairs` is the design, `effects` judges each factor against the threshold, `unexplained` looks for what linear
effects miss, and `screening` is the loop.
"""
