"""What needs a little JavaScript: downloads made on request, a row of choices, copying, and the keyboard."""

import asyncio
import base64
import logging
from collections.abc import Callable, Mapping
from typing import Any, ClassVar

import panel as pn
import param
from panel.custom import JSComponent

_BUTTONS = """
:host { font-family: system-ui, sans-serif }
button { font: inherit; cursor: pointer; color: #3787C8; background: none; margin: 0 8px 6px 0; padding: 7px 14px;
  font-size: 14px; border: 1px solid #3787C888; border-radius: 4px }
button:hover { background: #3787C822 } button:disabled { opacity: 0.5; cursor: wait }
.small button { font-size: 11px; padding: 0 4px; margin: 0; border: none } .small { text-align: right }
.choices { font-size: 14px } .choices button { margin: 2px 0 0 3px }
button[aria-pressed=true] { color: white; background: #1F6FB2 }
textarea { display: block; box-sizing: border-box; width: 100%; margin-bottom: 6px; padding: 6px; resize: vertical;
  font: 12px monospace; color: inherit; background: #8881; border: 1px solid #8886; border-radius: 4px }
"""
_log = logging.getLogger(__name__)


class Downloads(JSComponent):
    """A button for each of `files`: its label, and a function that gives the file's name and content."""

    labels = param.List()
    small = param.Boolean()

    _stylesheets: ClassVar[list] = [_BUTTONS]
    _esm = """
    export function render({model}) {
      const row = Object.assign(document.createElement("div"), {className: model.small ? "small" : ""})
      const said = document.createElement("span")
      const buttons = model.labels.map(label => {
        const button = Object.assign(document.createElement("button"), {textContent: label, title: "Download"})
        button.onclick = () => { button.disabled = true; said.textContent = ""; model.send_msg(label) }
        return button
      })
      model.on("msg:custom", ({label, name, content, problem}) => {
        buttons[model.labels.indexOf(label)].disabled = false
        if (problem) { said.textContent = problem; return }
        const bytes = content.map(part => Uint8Array.from(atob(part), letter => letter.charCodeAt(0)))
        const href = URL.createObjectURL(new Blob(bytes))
        Object.assign(document.createElement("a"), {href, download: name}).click()
        setTimeout(() => URL.revokeObjectURL(href), 60000)
      })
      row.append(...buttons, said)
      return row
    }"""

    def __init__(self, files: Mapping[str, Callable[[], tuple[str, bytes]]], **params: Any) -> None:
        super().__init__(labels=list(files), **params)
        self._files = files

    def _handle_msg(self, label: Any) -> None:
        def make() -> dict[str, Any]:
            try:
                name, content = self._files[label]()
            except Exception as error:
                _log.exception("A download failed")
                return {"label": label, "problem": f"That could not be made: {error}"}
            parts = (content[first : first + 3_000_000] for first in range(0, len(content), 3_000_000))
            return {"label": label, "name": name, "content": [base64.b64encode(part).decode() for part in parts]}

        async def send() -> None:
            self._send_msg(await asyncio.to_thread(make))

        if pn.state.curdoc is not None and pn.state.curdoc.session_context is not None:
            pn.state.execute(send)
        else:  # a notebook has nobody else to keep waiting
            self._send_msg(make())


class Chooser(JSComponent):
    """Picks one of the fitted numbers of states or populations, for this page alone. Only a click is a choice."""

    label = param.String()
    labels = param.List()
    shown = param.String()

    _stylesheets: ClassVar[list] = [_BUTTONS]
    _esm = """
    export function render({model}) {
      const row = Object.assign(document.createElement("div"), {className: "choices"})
      const fill = () => row.replaceChildren(model.label + " ", ...model.labels.map(label => Object.assign(
        document.createElement("button"),
        {textContent: label, ariaPressed: label == model.shown, onclick: () => model.send_msg(label)})))
      model.on("labels", fill)
      model.on("shown", fill)
      fill()
      return row
    }"""

    def __init__(self, label: str, changed: Callable[[], None]) -> None:
        super().__init__(label=label, margin=(4, 10), align="end")
        self._changed, self._picked = changed, ""

    def _handle_msg(self, label: Any) -> None:
        self._picked = label
        self._changed()

    def among(self, options: list[Any], default: Any) -> Any:
        """Offer these, and return the one to show."""
        value = next((option for option in options if str(option) == self._picked), default)
        self.param.update(labels=[str(option) for option in options], shown=str(value))
        return value


class Copyable(JSComponent):
    """Text with a button that copies it. An `address` is completed with the address that the page is seen at."""

    text = param.String()
    label = param.String()
    address = param.Boolean()

    _stylesheets: ClassVar[list] = [_BUTTONS]
    _esm = """
    export function render({model}) {
      const box = Object.assign(document.createElement("textarea"), {readOnly: true, ariaLabel: model.label})
      const button = Object.assign(document.createElement("button"), {textContent: model.label})
      const show = () => {
        box.value = (model.address ? location.origin + location.pathname : "") + model.text
        box.rows = Math.min(box.value.split("\\n").length, 16)
      }
      button.onclick = () => {
        box.select()
        navigator.clipboard ? navigator.clipboard.writeText(box.value) : document.execCommand("copy")
        button.textContent = "Copied"
        setTimeout(() => button.textContent = model.label, 1500)
      }
      model.on("text", show)
      show()
      const both = document.createElement("div")
      both.append(box, button)
      return both
    }"""


class Keys(JSComponent):
    """A line of help that reports `keys` while it is on screen. Unless `everywhere`, it must be clicked first."""

    keys = param.List()
    text = param.String()
    everywhere = param.Boolean()

    _esm = """
    export function render({model}) {
      const line = Object.assign(document.createElement("div"), {textContent: model.text, tabIndex: 0})
      line.style.cssText = "font: 12px system-ui, sans-serif; opacity: 0.75"
      const pressed = event => {
        const typing = event.composedPath().some(own => own.matches?.(
          "textarea, select, input:not([type=checkbox]), [role=combobox], [role=listbox], [role=tab], [role=slider]"))
        const box = line.getBoundingClientRect()
        const seen = line.checkVisibility({visibilityProperty: true}) && box.bottom > -450 && box.top < innerHeight
        const key = event.key.length == 1 ? event.key.toLowerCase() : event.key
        if (typing || !seen || event.ctrlKey || event.metaKey || event.altKey || !model.keys.includes(key)) return
        event.preventDefault()
        event.stopPropagation()
        model.send_msg(key)
      }
      const target = model.everywhere ? document : line
      target.addEventListener("keydown", pressed)
      model.on("remove", () => target.removeEventListener("keydown", pressed))
      return line
    }"""

    def __init__(self, actions: Mapping[str, Callable[[], None]], **params: Any) -> None:
        super().__init__(keys=list(actions), **params)
        self._actions = actions

    def _handle_msg(self, key: Any) -> None:
        self._actions[key]()
