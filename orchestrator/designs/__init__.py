"""Experimental designs, and the regression terms that they must support.

In: the factors. Out: points in coded units; from `region`, settings that meet the constraints on factors.
"""
