"""From raw traces to the frames that fits see: corrections, bleaching, quality, subsampling and drift."""

from kinetrace.preparation.correlation import autocorrelation
from kinetrace.preparation.pipeline import prepare

__all__ = ["autocorrelation", "prepare"]
