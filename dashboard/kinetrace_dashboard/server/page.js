// What a served page does without Bokeh: it watches the server, and lists this browser's recent workspaces.
// `served` comes before this, with the server's `run` and, for a page that can edit, its workspace's `key`.

const make = (tag, properties = {}, ...children) => {
  const element = Object.assign(document.createElement(tag), properties)
  element.append(...children)
  return element
}

// The server

const BEAT_MS = 2000, PATIENCE_MS = 5000, SHORTEST_VISIT_MS = 3000
const banner = make("div", {role: "alert", id: "offline"})
banner.style.cssText = `position: fixed; inset: 0 0 auto; z-index: 10000; padding: 13px 20px; text-align: center;
  font: 15px system-ui, sans-serif; color: white; background: #B3470F`
let lost = false, leaving = false

function showOffline(offline) {
  banner.textContent = lost
    ? "The connection to the server is lost. What was saved is safe, and this page will reconnect by itself."
    : "The server is not answering. This page will carry on when it does."
  if (offline == banner.isConnected && !lost) return
  banner.style.boxShadow = lost ? "0 0 0 100vmax #8886" : ""
  offline ? document.body.append(banner) : banner.remove()
  for (const part of document.body.children) {
    if (part == banner) continue
    part.inert = lost  // no button may look as if it worked
    part.style.setProperty("--kinetrace-online", offline ? "none" : "")
  }
}

// A pulled cable or a sleeping server closes no socket, so the page also asks.
async function beat() {
  let run = null
  try {
    run = (await (await fetch("alive", {signal: AbortSignal.timeout(PATIENCE_MS)})).json()).run
  } catch { /* no answer, or a proxy's page of excuses */ }
  if (leaving) return setTimeout(beat, BEAT_MS)
  lost ||= run != null && run != served.run
  showOffline(lost || run == null)
  // A new session draws the page from the workspace, so nothing that was missed has to be replayed.
  if (lost && run != null && performance.now() > SHORTEST_VISIT_MS) location.reload()
  setTimeout(beat, lost ? BEAT_MS / 2 : BEAT_MS)
}

function watchSocket() {
  const page = window.Bokeh?.documents?.[0]
  if (!page) return setTimeout(watchSocket, 100)
  page.on_event("connection_lost", () => {
    lost = true
    if (!leaving) showOffline(true)
  })
}

// Some browsers cut requests off as soon as a link is followed, which is no news of the server.
addEventListener("beforeunload", () => { leaving = true; setTimeout(() => leaving = false, BEAT_MS) })
watchSocket()
setTimeout(beat, BEAT_MS)

// Recent workspaces. Their keys are in this browser alone, the latest first; `held` marks those that held something.

const STORE = `kinetrace recent ${new URL(".", location).pathname}`
const MOST_HELD = 500, MOST_EMPTY = 50, SHOWN = 5

function known() {
  try { return JSON.parse(localStorage[STORE]).filter(own => typeof own.key == "string") } catch { return [] }
}

function keep(entries) {
  let held = 0, empty = 0
  const kept = entries.filter(own => own.held ? ++held <= MOST_HELD : ++empty <= MOST_EMPTY)
  try { localStorage[STORE] = JSON.stringify(kept) } catch { /* a browser that stores nothing has no list */ }
}

const without = key => known().filter(own => own.key != key)
if (served.key) keep([known().find(own => own.key == served.key) ?? {key: served.key}, ...without(served.key)])

function ago(seconds) {
  const passed = Date.now() / 1000 - seconds
  if (passed > 7 * 86400) return new Date(seconds * 1000).toLocaleDateString("en-GB", {dateStyle: "medium"})
  const [unit, length] = [["day", 86400], ["hour", 3600], ["minute", 60]].find(own => passed >= own[1]) ?? []
  return unit ? new Intl.RelativeTimeFormat("en").format(-Math.floor(passed / length), unit) : "just now"
}

function row(key, {title, holds, changed}) {
  const link = make("a", {href: `?workspace=${key}`}, make("b", {}, title), make("span", {}, holds),
    make("time", {}, ago(changed)))
  const forget = make("button", {onclick: () => {
    keep(link.inert ? [{key, held: true}, ...without(key)] : without(key))
    show(!link.inert)
  }})
  const show = forgotten => {
    link.inert = forgotten
    forget.textContent = forgotten ? "Put back" : "×"
    forget.ariaLabel = forget.title = forgotten ? `Put ${title} back` : `Take ${title} off this browser’s list`
  }
  show(false)
  return make("li", {}, link, forget)
}

const LIST_STYLE = `
  :host { display: block; font: 14px system-ui, sans-serif }
  h2 { margin: 14px 0 6px; font-size: 14px } ul { margin: 0; padding: 0 }
  li { display: flex; border-top: 1px solid #8883 } li:hover { background: #3787C814 }
  a { flex: 1; min-width: 0; display: flex; gap: 14px; padding: 8px 6px; color: inherit; text-decoration: none }
  a[inert] { opacity: 0.5; text-decoration: line-through }
  b, span { overflow: hidden; text-overflow: ellipsis; white-space: nowrap }
  b { font-weight: 600; color: #3787C8 } span { flex: 1 } span, time { opacity: 0.75; white-space: nowrap }
  button { padding: 6px 8px; font: inherit; color: inherit; background: none; border: none; cursor: pointer }`

customElements.define("kinetrace-recent", class extends HTMLElement {
  async connectedCallback() {
    const keys = without(served.key).map(own => own.key)
    if (this.shadowRoot || !keys.length) return
    const root = this.attachShadow({mode: "open"})
    let found
    try { found = await (await fetch("recent", {method: "POST", body: JSON.stringify(keys)})).json() } catch { return }
    keep(known().map(own => own.key in found ? {...own, held: true} : own))
    const rows = Object.entries(found).sort((a, b) => b[1].changed - a[1].changed).map(own => row(...own))
    if (!rows.length) return
    const list = make("ul", {}, ...rows.slice(0, SHOWN))
    const more = make("button", {hidden: rows.length <= SHOWN, onclick: () => {
      list.append(...rows)
      more.remove()
    }}, `Show all ${rows.length}`)
    root.append(make("style", {}, LIST_STYLE), make("h2", {}, "Recent workspaces in this browser"), list, more)
  }
})
