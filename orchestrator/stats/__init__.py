"""The statistics, on arrays alone. It knows nothing of studies, files or processes.

Point i of n has m_i replicates y_ir, with average ȳ_i and variance s_i²; V (n, n) is the estimated covariance
of ȳ. x (n, k) holds the coded factors, and X (n, q) the terms, the intercept first. Coefficients are b = W ȳ
with W (q, n), and h_i = (XW)_ii is a leverage. α is 1 - confidence, Φ the normal distribution function, and
CRN common random numbers. Shapes are in brackets. "Own rule" marks a rule of this project, with no source.
"""
