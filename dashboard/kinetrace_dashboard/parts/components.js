// The browser's half of each component in `browser_side.py`, `frame.py` and `text.py`, by its class name.

const make = (tag, properties = {}, ...children) => {
  const element = Object.assign(document.createElement(tag), properties)
  element.append(...children)
  return element
}

// Calls `show` now, and whenever one of the named params changes.
const follow = (model, names, show) => {
  names.forEach(name => model.on(name, show))
  show()
}

function Html({model, el}) {
  follow(model, ["object"], () => el.innerHTML = model.object)
}

// Makes the children of `old` like those of `wanted`, and keeps what it can: focus, typed text, an opened fold.
function morph(old, wanted, reset) {
  const children = [...wanted.childNodes]
  while (old.childNodes.length > children.length) old.lastChild.remove()
  children.forEach((next, place) => {
    const own = old.childNodes[place]
    if (!own) return old.append(next)
    if (own.nodeName != next.nodeName || own.dataset?.do != next.dataset?.do) return own.replaceWith(next)
    if (!own.attributes) return void (own.data != next.data && (own.data = next.data))
    if (own.nodeName.includes("-")) return  // a custom element fills itself
    const stated = field => field.nodeName == "SELECT" ? field.querySelector("[selected]")?.value
      : field.type == "checkbox" ? field.defaultChecked : field.defaultValue
    const before = stated(own)
    for (const name of own.getAttributeNames()) if (name != "open" && !next.hasAttribute(name)) own.removeAttribute(name)
    for (const {name, value} of next.attributes) {
      if (name != "open" && own.getAttribute(name) !== value) own.setAttribute(name, value)
    }
    morph(own, next, reset)
    if (own.matches("input, select") && (reset || stated(own) !== before)) {
      own[own.type == "checkbox" ? "checked" : "value"] = stated(own)
    }
  })
}

function Live({model}) {
  const box = make("div")
  const show = reset => morph(box, make("template", {innerHTML: model.object}).content, reset)
  const send = (element, ...value) => model.send_msg([...JSON.parse(element.dataset.do), ...value])
  box.onclick = ({target}) => {
    const element = target.closest("[data-do]")
    if (element && !element.matches("input, select")) send(element)
  }
  box.onchange = ({target}) => target.dataset.do && send(target,
    target.type == "checkbox" ? target.checked : target.matches("select") ? JSON.parse(target.value) : target.value)
  // Leaving the field hands the keys back to the page.
  box.onkeydown = ({key, target}) => key == "Enter" && target.matches("input") && target.blur()
  box.oninput = ({target}) => target.matches("select") && !target.matches(":focus-visible") && target.blur()
  follow(model, ["object"], () => show(false))
  model.on("msg:custom", () => show(true))
  return box
}

function TabBar({model}) {
  const bar = make("div", {role: "tablist"})
  const mark = () => [...bar.children].forEach(tab => tab.ariaSelected = tab.textContent == model.active)
  model.on("active", mark)
  follow(model, ["titles"], () => {
    bar.replaceChildren(...model.titles.map(title =>
      make("button", {role: "tab", onclick: () => model.active = title}, title)))
    mark()
  })
  return bar
}

function Header({model}) {
  const people = make("span"), theme = make("button")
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
  follow(model, ["people"], () => people.textContent = model.people)
  return make("header", {}, make("b", {}, "kinetrace"), people, theme)
}

function Downloads({model}) {
  const said = make("span")
  const buttons = model.labels.map(label => make("button", {title: "Download", onclick: event => {
    event.target.disabled = true
    said.textContent = ""
    model.send_msg(label)
  }}, label))
  model.on("msg:custom", ({label, name, content, problem}) => {
    buttons[model.labels.indexOf(label)].disabled = false
    if (problem) { said.textContent = problem; return }
    const bytes = content.map(part => Uint8Array.from(atob(part), letter => letter.charCodeAt(0)))
    const href = URL.createObjectURL(new Blob(bytes))
    make("a", {href, download: name}).click()
    setTimeout(() => URL.revokeObjectURL(href), 60000)
  })
  return make("div", {}, ...buttons, said)
}

function Caption({model}) {
  const legend = make("div", {className: "legend"}), buttons = Downloads({model})
  follow(model, ["legend"], () => legend.replaceChildren(...model.legend.map(([label, mark, colour]) =>
    make("span", {}, make("i", {className: mark, style: `color: ${colour}`}), label))))
  let scrolled = null  // where the page was, which is shorter while the plot is out of its place
  const ask = enlarged => model.send_msg({window: enlarged ? [innerWidth, innerHeight] : null})
  const toggle = make("button", {onclick: () => { scrolled ??= scrollY; ask(!model.enlarged) }})
  buttons.prepend(toggle)
  const footer = make("footer", {}, legend, buttons)
  const resized = () => ask(true)
  const pressed = event => {
    const typing = event.composedPath()[0].matches?.("input, select")
    if (event.key == "Escape") ask(false)
    else if (!typing && !model.takes_keys && !event.ctrlKey && !event.metaKey) event.stopPropagation()
  }
  const listen = on => {
    const change = on ? addEventListener : removeEventListener
    change("keydown", pressed, true)
    change("resize", resized)
  }
  follow(model, ["enlarged"], () => {
    toggle.textContent = model.enlarged ? "Close" : "Enlarge"
    toggle.title = model.enlarged ? "Back to the page (Esc)" : "Enlarge, and set bins, limits, title, colours and size"
    footer.className = model.enlarged ? "enlarged" : ""
    listen(model.enlarged)
    if (!model.enlarged && scrolled !== null) setTimeout(top => scrollTo({top}), 100, scrolled)
    if (!model.enlarged) scrolled = null
  })
  model.on("remove", () => listen(false))
  return footer
}

function Chooser({model}) {
  const row = make("div", {className: "choices"})
  follow(model, ["labels", "shown"], () => row.replaceChildren(`${model.label} `, ...model.labels.map(label =>
    make("button", {ariaPressed: label == model.shown, onclick: () => model.send_msg(label)}, label))))
  return row
}

function Copyable({model}) {
  const box = make("textarea", {readOnly: true, ariaLabel: model.label})
  const button = make("button", {onclick: () => {
    box.select()
    navigator.clipboard ? navigator.clipboard.writeText(box.value) : document.execCommand("copy")
    button.textContent = "Copied"
    setTimeout(() => button.textContent = model.label, 1500)
  }}, model.label)
  follow(model, ["text"], () => {
    box.value = (model.address ? location.origin + location.pathname : "") + model.text
    box.rows = Math.min(box.value.split("\n").length, 16)
  })
  return make("div", {}, box, button)
}

function Keys({model}) {
  const line = make("div", {tabIndex: 0, style: "font: 12px system-ui, sans-serif; opacity: 0.75"}, model.text)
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
}

const components = {Html, Live, TabBar, Header, Downloads, Caption, Chooser, Copyable, Keys}
export default Object.fromEntries(Object.entries(components).map(([name, render]) => [name, {render}]))
