"""From one output's runs at many settings to a `Surrogate`, which predicts with an interval.

Start at `fitter`. It estimates the `noise`, chooses a polynomial's `form`, and fits that as a `regression`
and as the trend of `kriging`, which looks for `jumps`. `surrogate` has what the two answer.
"""
