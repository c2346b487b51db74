"""Selection of the best of a list of points, by Kim and Nelson's fully sequential procedure."""
