// The browser's half of each component in `browser_side.py`, `frame.py` and `live.py`, by its class name.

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
  const entered = field => field.type == "checkbox" ? field.checked
    : field.type == "select-multiple" ? [...field.selectedOptions].map(option => option.value)
    : field.type == "select-one" ? JSON.parse(field.value) : field.value
  box.onchange = ({target}) => target.dataset.do && send(target, entered(target))
  // Leaving the field hands the keys back to the page.
  box.addEventListener("keydown", ({key, target}) => key == "Enter" && target.matches("input") && target.blur())
  let pointing = false
  for (const name of ["pointerdown", "keyup"]) box.addEventListener(name, () => pointing = name == "pointerdown")
  box.addEventListener("change", ({target}) => pointing && target.type == "select-one" && target.blur())
  follow(model, ["object"], () => show(false))
  model.on("msg:custom", () => show(true))
  return box
}

function Measuring({model}) {
  const box = Live({model})
  let told = Infinity
  const measure = () => {
    const top = box.getBoundingClientRect().top + scrollY
    // Pushed far down by something that was opened above it, it will be scrolled to.
    const room = Math.round(innerHeight - (top > 0.55 * innerHeight ? 140 : top))
    if (!box.offsetWidth || !box.checkVisibility({visibilityProperty: true}) || Math.abs(room - told) < 12) return
    box.style.setProperty("--room", `${told = room}px`)
    whenConnected(() => model.send_msg(["room", room]))
  }
  const sizes = new ResizeObserver(() => setTimeout(measure)), timer = setInterval(measure, 500)  // moves have no event
  sizes.observe(box)
  model.on("remove", () => { sizes.disconnect(); clearInterval(timer) })
  return box
}

function TabBar({model}) {
  const bar = make("div", {role: "tablist"}), memory = () => `kinetrace tab ${location.search}`
  const mark = active => [...bar.children].forEach(tab => tab.ariaSelected = tab.textContent == active)
  const open = title => { mark(title); model.send_msg(title) }
  follow(model, ["tabs"], () => {
    // The buttons stay where they can, or a click could fall between two of them.
    while (bar.children.length > model.tabs.length) bar.lastChild.remove()
    model.tabs.forEach(([title, sign, meaning], place) => {
      const tab = bar.children[place] ?? bar.appendChild(make("button", {role: "tab"}))
      if (tab.textContent != title) tab.textContent = title
      Object.assign(tab, {className: sign, title: meaning, ariaLabel: title, onclick: () => open(title)})
    })
    mark(model.active)
  })
  model.on("active", () => {
    mark(model.active)
    if (model.remember) sessionStorage[memory()] = model.active
  })
  const last = model.remember && location.search && sessionStorage[memory()]
  if (last && last != model.active) whenConnected(() => open(last))
  return bar
}

// What is sent while the page is still being drawn gets lost.
function whenConnected(then) {
  Bokeh.documents.every(own => own.is_idle) ? then() : setTimeout(() => whenConnected(then), 30)
}

function Receipt({model}) {
  follow(model, ["asked"], () => model.asked && whenConnected(() => model.send_msg(model.asked)))
}

function Header({model}) {
  const header = Live({model}), root = document.documentElement.style
  const paint = dark => {
    for (const [name, colour] of Object.entries(model.palettes[dark ? "dark" : "light"])) root.setProperty(name, colour)
    Object.assign(root, {background: "var(--ground)", colorScheme: dark ? "dark" : "light", scrollbarGutter: "stable"})
    document.body.style.cssText = `background: var(--ground); color: var(--ink); --design-background-color: var(--paper);
      --design-background-text-color: var(--ink); --design-surface-text-color: var(--ink);
      --bokeh-base-font: system-ui, sans-serif`
  }
  paint(JSON.parse(localStorage.kinetraceDark ?? matchMedia("(prefers-color-scheme: dark)").matches))
  document.addEventListener("click", event => {
    const path = event.composedPath(), menu = header.querySelector("details")
    if (path.includes(header.querySelector(".theme"))) paint(JSON.parse(localStorage.kinetraceDark = root.colorScheme != "dark"))
    if (!path.includes(menu)) menu.open = false
  })
  follow(model, ["object"], () => {
    const name = header.querySelector("input")
    document.title = `${name.defaultValue || name.placeholder} · kinetrace`
  })
  return header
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
    // As a popover it stands above all else, and is not faded with the out-of-date results that it belongs to.
    const whole = footer.getRootNode().host?.getRootNode().host
    if (whole) whole.popover = model.enlarged ? "manual" : null
    if (model.enlarged) whole?.showPopover()
    if (!model.enlarged && scrolled !== null) setTimeout(top => scrollTo({top}), 100, scrolled)
    if (!model.enlarged) scrolled = null
  })
  model.on("remove", () => listen(false))
  return footer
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

function Keys({model, el}) {
  let listening = model.everywhere
  const busy = "textarea, input:not([type=checkbox]), select, dialog, [contenteditable=true], [role=listbox], [role=slider]"
  const named = ({key, ctrlKey, metaKey, altKey, shiftKey}) => {
    key = key?.length == 1 ? key.toLowerCase() : key
    if (altKey) return
    if (ctrlKey || metaKey) return {z: shiftKey ? "redo" : "undo", y: "redo"}[key]
    return ["ArrowLeft", "ArrowRight", "k", "r", "u", "g"].find(own => own == key)
  }
  const pressed = event => {
    const key = named(event)
    // In a notebook, Enter and the like go on to a cell, which then has the keys.
    if (!key && !["Control", "Meta", "Shift"].includes(event.key)) listening = model.everywhere
    if (!key || !listening || event.composedPath().some(own => own.matches?.(busy))) return
    event.preventDefault()
    event.stopPropagation()
    model.send_msg(key)
  }
  const clicked = event => {
    listening = model.everywhere || event.composedPath().includes(el.getRootNode().host?.getRootNode().host)
  }
  const ending = new AbortController(), options = {capture: true, signal: ending.signal}
  document.addEventListener("keydown", pressed, options)
  document.addEventListener("pointerdown", clicked, options)
  model.on("remove", () => ending.abort())
}

const components = {Live, Measuring, Receipt, TabBar, Header, Downloads, Caption, Copyable, Keys}
export default Object.fromEntries(Object.entries(components).map(([name, render]) => [name, {render}]))
