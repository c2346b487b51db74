"""Pooled allocation: runs at many settings, each where it most narrows the metamodel's widest interval.

Start at `strategy`, whose points are in `campaign.pooled`. `batches` says how many runs come next, and
`placing` where. `output` fits and judges one output's metamodel, and `reach` says what precision can be had
where. `forecast` gives the cost, and `conclusion` the ending.
"""
