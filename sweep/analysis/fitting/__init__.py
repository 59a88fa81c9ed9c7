"""Estimate parameters from data."""

from sweep.analysis.fitting.call import fit
from sweep.analysis.fitting.result import Fit

__all__ = ["Fit", "fit"]
