"""Selection of the best of a list of points, by Kim and Nelson's fully sequential procedure.

`kim_nelson` is the procedure, `screen` its comparisons, and `pairs` their sums. With constraints on outputs,
`constrained` is the procedure: `feasibility` judges each point, and `standings` says who trails whom.
`cost` is the forecast for both.
"""
