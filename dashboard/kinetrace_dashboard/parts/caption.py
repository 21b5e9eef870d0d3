"""The line below a plot: its legend, and the buttons that enlarge and download it."""

from collections.abc import Callable, Mapping
from typing import Any, ClassVar

import param

from kinetrace_dashboard.parts.browser_side import Downloads
from kinetrace_dashboard.parts.theme import themed

_STYLE = """
footer { display: flex; flex-wrap: wrap; justify-content: flex-end; align-items: baseline; min-height: 18px;
  font: 12px system-ui, sans-serif; white-space: nowrap }
footer button { font: 11px system-ui, sans-serif; padding: 0 4px; margin: 0; border: none; background: none;
  color: var(--accent); cursor: pointer; border-radius: 3px }
footer button:hover { background: var(--wash) } footer button:disabled { opacity: 0.5; cursor: wait }
footer.enlarged { font-size: 14px } footer.enlarged button { font-size: 14px; padding: 5px 12px; margin-left: 6px;
  border: 1px solid var(--line) }
footer:not(.enlarged) button:nth-of-type(3) { display: none } /* PDF, which a small plot has no room for */
.legend { flex: 1 1 auto; display: flex; flex-wrap: wrap; justify-content: center; gap: 0 12px }
.legend + div { margin-left: auto } .legend + div span { white-space: normal }
i { display: inline-block; width: 9px; height: 9px; margin-right: 5px; vertical-align: middle;
  background: currentColor }
.solid, .dashed { width: 18px; height: 0; border-top: 2px solid; background: none } .dashed { border-top-style: dashed }
.area { opacity: 0.8 } .circle { border-radius: 50% } .triangle { clip-path: polygon(50% 0, 100% 100%, 0 100%) }
.x { height: 2px; rotate: 45deg }
.x::after { content: ""; display: block; height: 2px; rotate: 90deg; background: inherit }
"""


class Caption(Downloads):
    """Each entry of `legend` is a label, a kind of mark and a colour.

    `resized` is called with the window's width and height to enlarge the plot, and with None to put it back.
    While it is enlarged the page's own keys rest, unless the plot `takes_keys`.
    """

    legend = param.List()
    enlarged = param.Boolean()
    takes_keys = param.Boolean()

    _stylesheets: ClassVar[list] = [themed(_STYLE)]

    def __init__(
        self, files: Mapping[str, Callable[[], tuple[str, bytes]]], resized: Callable[[Any], None], **params: Any
    ) -> None:
        super().__init__(files, **params)
        self._resized = resized

    def _handle_msg(self, message: Any) -> None:
        if isinstance(message, dict):
            self._resized(message["window"])
        else:
            super()._handle_msg(message)
