"""The base of the parts that have a half in the browser."""

from pathlib import Path

from panel.custom import JSComponent


class Component(JSComponent):
    """All share one script, so that only the first waits for it to load.

    While Bokeh waits for a script, the widgets beside it are half built, and fail on any change that reaches them.
    """

    _bundle = Path(__file__).with_name("components.js")
