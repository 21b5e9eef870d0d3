"""The pieces that stages are built from."""

# A page learns the kinds of component when it opens, so all must be declared by then.
from kinetrace_dashboard.parts import browser_side, caption, frame, live  # noqa: F401
