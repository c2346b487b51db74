"""Private. Factors in, points out; and the regression terms that points must support."""
