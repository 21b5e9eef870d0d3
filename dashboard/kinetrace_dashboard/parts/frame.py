"""What surrounds the stages: the tabs, and on a served page the header."""

from typing import Any, ClassVar

import panel as pn
import param
from bokeh.models.ui import UIElement
from panel.io.notebook import patch_inline_stylesheets

from kinetrace_dashboard.parts.component import Component
from kinetrace_dashboard.workspace.visit import NOTEBOOK_TURN


class Root(pn.Column):
    """A column that fetches nothing in a notebook. Panel links the styles of parts that are added later to its CDN."""

    def _preprocess(self, root: Any, changed: Any = None, old_models: Any = None) -> None:
        super()._preprocess(root, changed, old_models)
        if changed is not None and root.document is not None and root.document.session_context is None:
            for model in root.select({"type": UIElement}):
                patch_inline_stylesheets(model)

    def _on_msg(self, ref: str, manager: Any, msg: Any) -> None:
        with NOTEBOOK_TURN:
            super()._on_msg(ref, manager, msg)


class TabBar(Component):
    """Only the row of tabs. The stages stand below it, so that switching rebuilds nothing."""

    titles = param.List()
    active = param.String()

    _stylesheets: ClassVar[list] = [
        """
        [role=tablist] { display: flex; flex-wrap: wrap; border-bottom: 1px solid #8884 }
        button { font: 15px system-ui, sans-serif; color: inherit; background: none; cursor: pointer; opacity: 0.8;
          padding: 10px 18px 8px; border: none; border-bottom: 3px solid transparent }
        button:hover { background: #8882 }
        button[aria-selected=true] { color: #3787C8; border-color: #3787C8; opacity: 1 }
        """
    ]


class Header(Component):
    """The name, who is here, and the switch between light and dark, which starts as the system has it."""

    people = param.String()

    _stylesheets: ClassVar[list] = [
        """
        header { display: flex; align-items: baseline; gap: 20px; padding: 9px 20px; color: white; background: #1F6FB2;
          font: 14px system-ui, sans-serif }
        b { font-size: 21px } span { flex: 1 }
        button { font: inherit; color: inherit; background: none; border: none; cursor: pointer }
        """
    ]
