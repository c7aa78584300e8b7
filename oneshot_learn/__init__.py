"""Robust estimators for one-shot device and step-stress life tests."""

__version__ = "0.1.0"
