"""The manual, served from the package itself: README.md and the pages under docs/."""

import mimetypes
import posixpath
from functools import cache
from html import escape
from pathlib import Path
from urllib.parse import urlsplit

from tornado.web import HTTPError, RequestHandler

_PACKAGE = Path(__file__).resolve().parents[1]
ROOT = _PACKAGE / "manual" if (_PACKAGE / "manual").is_dir() else _PACKAGE.parents[1]  # in a wheel, or in a checkout
_STYLE = """
:root { color-scheme: light dark; font: 16px/1.55 system-ui, sans-serif }
body { display: flex; gap: 40px; max-width: 1180px; margin: 0 auto; padding: 0 20px 60px }
nav { position: sticky; top: 0; align-self: start; flex: 0 0 230px; max-height: 100vh; overflow: auto; font-size: 14px;
  box-sizing: border-box; padding: 28px 0 }
nav a { display: block; padding: 4px 10px; border-radius: 4px; color: inherit; text-decoration: none }
nav a:hover, nav a[aria-current] { background: #3787C822 }
main { flex: 1; min-width: 0 } img { max-width: 100% } a { color: light-dark(#1F6FB2, #6FB3EC) }
h1, h2 { line-height: 1.2 } h2 { margin-top: 1.8em }
code { font-size: 0.88em } pre { padding: 12px; overflow: auto; background: #8882; border-radius: 6px }
table { display: block; overflow: auto; border-collapse: collapse; font-size: 15px }
th, td { padding: 6px 12px 6px 0; text-align: left; vertical-align: top; border-bottom: 1px solid #8884 }
@media (max-width: 800px) { body { flex-direction: column-reverse } nav { position: static } }
"""


@cache
def files() -> dict[str, Path]:
    """All that is served, by its address below manual/. Pages are in the order in which the README names them."""
    found, readme = {"": ROOT / "README.md"}, (ROOT / "README.md").read_text("utf-8")
    for path in sorted((ROOT / "docs").rglob("*"), key=lambda own: (readme.rfind(f"(docs/{own.name})") % 10**9, own)):
        if path.suffix in (".md", ".png", ".svg", ".jpg", ".gif", ".webp"):
            found[path.relative_to(ROOT / "docs").as_posix().removesuffix(".md")] = path
    return found


def _title(path: Path) -> str:
    return path.read_text("utf-8").partition("\n")[0].lstrip("# ")


def _address(name: str, link: str) -> str | None:
    """Where a link on the page `name` leads here. None for a file that is in the checkout alone."""
    parts = urlsplit(link)
    if parts.scheme or not parts.path:
        return link
    target = (files()[name].parent / parts.path).resolve()
    found = next((own for own, path in files().items() if path == target), None)
    return None if found is None else _relative(name, found) + f"#{parts.fragment}" * bool(parts.fragment)


def _relative(name: str, other: str) -> str:
    return posixpath.join("./", *[".."] * name.count("/"), other)


@cache
def rendered(name: str) -> str:
    from markdown_it import MarkdownIt
    from mdit_py_plugins.anchors import anchors_plugin

    parser = MarkdownIt("commonmark", {"html": False}).enable("table").use(anchors_plugin, max_level=4)
    tokens = parser.parse(files()[name].read_text("utf-8"))
    for token in (child for own in tokens for child in own.children or ()):
        for attribute in {"href", "src"} & set(token.attrs):
            if (address := _address(name, str(token.attrs.pop(attribute)))) is not None:
                token.attrs[attribute] = address
    menu = "".join(
        f'<a href="{_relative(name, own)}"{" aria-current=page" * (own == name)}>{escape(_title(path))}</a>'
        for own, path in files().items()
        if path.suffix == ".md"
    )
    return (
        f'<!DOCTYPE html><html lang="en"><meta charset="utf-8"><title>{escape(_title(files()[name]))}</title>'
        '<meta name="viewport" content="width=device-width"><meta name="referrer" content="no-referrer">'
        f'<link rel="icon" href="data:,"><style>{_STYLE} main a:not([href]) {{ color: inherit }}</style>'
        f"<body><nav>{menu}</nav><main>{parser.renderer.render(tokens, parser.options, {})}</main></body></html>"
    )


class Manual(RequestHandler):
    def get(self, name: str) -> None:
        if (path := files().get(name := name.removesuffix(".md"))) is None:
            raise HTTPError(404)
        if path.suffix == ".md":
            self.write(rendered(name))
        else:
            self.set_header("Content-Type", mimetypes.guess_type(path.name)[0] or "application/octet-stream")
            self.write(path.read_bytes())
