"""What surrounds the stages: the tabs, and on a served page the header."""

from typing import Any, ClassVar

import panel as pn
import param
from bokeh.models.ui import UIElement
from panel.custom import JSComponent
from panel.io.notebook import patch_inline_stylesheets


class Root(pn.Column):
    """A column that fetches nothing in a notebook. Panel links the styles of parts that are added later to its CDN."""

    def _preprocess(self, root: Any, changed: Any = None, old_models: Any = None) -> None:
        super()._preprocess(root, changed, old_models)
        if changed is not None and root.document is not None and root.document.session_context is None:
            for model in root.select({"type": UIElement}):
                patch_inline_stylesheets(model)


class TabBar(JSComponent):
    """Only the row of tabs. The stages stand below it, so that switching rebuilds nothing."""

    titles = param.List()
    active = param.String()

    _stylesheets: ClassVar[list] = [
        """
        div { display: flex; flex-wrap: wrap; border-bottom: 1px solid #8884 }
        button { font: 15px system-ui, sans-serif; color: inherit; background: none; cursor: pointer; opacity: 0.8;
          padding: 10px 18px 8px; border: none; border-bottom: 3px solid transparent }
        button:hover { background: #8882 }
        button[aria-selected=true] { color: #3787C8; border-color: #3787C8; opacity: 1 }
        """
    ]
    _esm = """
    export function render({model}) {
      const bar = Object.assign(document.createElement("div"), {role: "tablist"})
      const mark = () => [...bar.children].forEach(tab => tab.ariaSelected = tab.textContent == model.active)
      const fill = () => {
        bar.replaceChildren(...model.titles.map(title => Object.assign(document.createElement("button"),
          {role: "tab", textContent: title, onclick: () => model.active = title})))
        mark()
      }
      model.on("titles", fill)
      model.on("active", mark)
      fill()
      return bar
    }"""


class Header(JSComponent):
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
    _esm = """
    export function render({model}) {
      const [bar, name, people, theme] = ["header", "b", "span", "button"].map(tag => document.createElement(tag))
      const paint = dark => {
        const [paper, ink] = dark ? ["#16191D", "#E3E6EA"] : ["white", "#1D2329"]
        document.body.style.cssText = `background: ${paper}; color: ${ink}; --design-background-color: ${paper};
          --design-background-text-color: ${ink}; --design-surface-text-color: ${ink};
          --bokeh-base-font: system-ui, sans-serif`
        document.documentElement.style.cssText = `background: ${paper}; color-scheme: ${dark ? "dark" : "light"}`
        theme.textContent = dark ? "Light" : "Dark"
        theme.onclick = () => { localStorage.kinetraceDark = !dark; paint(!dark) }
      }
      paint(JSON.parse(localStorage.kinetraceDark ?? matchMedia("(prefers-color-scheme: dark)").matches))
      name.textContent = "kinetrace"
      people.textContent = model.people
      model.on("people", () => people.textContent = model.people)
      bar.append(name, people, theme)
      return bar
    }"""
