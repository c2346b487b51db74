"""From what runs return to the outputs that a study declares.

In: each run's numbers and series. Out: for each output, a pseudo-value a run, which the rest of simorch
treats as a plain replicate. `measures` reduces one run, `spool` keeps what must be kept whole, `responses`
estimates at one point, `controls` applies control variates, and `curves` follows a series over time.
"""
