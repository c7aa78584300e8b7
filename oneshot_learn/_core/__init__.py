"""The numerics: arrays in, arrays out. Nothing here knows pandas or scikit-learn.

Callers run this code under ``numpy.errstate(all="ignore")``: a search may visit
parameters that overflow, and treats the non-finite loss there as a rejected step.
"""
