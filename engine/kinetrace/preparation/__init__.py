"""From raw traces to the frames that fits see: corrections, bleaching, junk, quality, subsampling and drift."""

from kinetrace.preparation.binding import visits
from kinetrace.preparation.corrections import corrected_intensities
from kinetrace.preparation.correlation import autocorrelation
from kinetrace.preparation.pipeline import prepare
from kinetrace.preparation.settings import CLASSES, saved_settings

__all__ = ["CLASSES", "autocorrelation", "corrected_intensities", "prepare", "saved_settings", "visits"]
