"""Intervals and test statistics, for any life under any observation."""
