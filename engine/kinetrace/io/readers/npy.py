"""NumPy arrays."""

from kinetrace.io.content import Content
from kinetrace.io.grid import Grid


def as_grid(content: Content) -> Grid:
    raise NotImplementedError
