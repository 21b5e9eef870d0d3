"""The first screen: what kinetrace is for, what it reads, and the ways to begin."""

from kinetrace.samples import catalogue
from kinetrace_dashboard.parts.live import Markup, fold, press, tag
from kinetrace_dashboard.parts.theme import themed

_PURPOSE = (
    "Kinetics from single-molecule traces: FRET, one-colour binding, optical traps and tethered beads. "
    "kinetrace crops and sorts your molecules, finds their states, and gives rates with error bars."
)
_FORMATS = (
    "It reads text tables, Excel, MATLAB, HDF5 and netCDF, among them the files of SPARTAN, ebFRET, vbFRET, "
    "MASH-FRET, tMAVEN, HaMMy and Bluelake. Each folder or zip becomes a condition."
)

# FilePond's own words are hidden, since Panel has no way to set them. `invitation` lies behind them.
DROP_ZONE = themed("""
:host(*) .filepond--root { min-height: 130px; max-height: 220px; background: #3787C80D !important; border-radius: 8px;
  border: 1.5px dashed var(--accent) !important }
:host(*) .filepond--root:hover { background: #3787C820 !important }
:host .filepond--drop-label { min-height: 126px }
:host .filepond--drop-label label { width: 100%; height: 126px; padding: 0; opacity: 0; cursor: pointer }
:host .filepond--credits { display: none }
:host(.compact) .filepond--root { min-height: 32px; max-height: 110px }
:host .filepond--root:not(:has([data-filepond-item-state*=busy], [data-filepond-item-state=processing])) {
  height: 0 !important; overflow: hidden }
:host .filepond--item[data-filepond-item-state=processing-complete] { visibility: hidden }
:host(.compact) .filepond--drop-label, :host(.compact) .filepond--drop-label label { min-height: 0; height: 29px }
""")


def introduction() -> Markup:
    return tag("div.welcome", tag("h1", "How many states, how fast, and what changed?"), tag("p", _PURPOSE))


def invitation(compact: bool) -> Markup:
    if compact:
        return tag("div.drop.compact", "+ Add or drop files")
    what = tag("span.hint", "files, folders, zips or a saved result; or click to choose")
    return tag("div.drop", tag("b", "Drop your traces here"), what)


def ways_in(editable: bool, own_page: bool) -> Markup:
    """Only a page of its own has the manual, and other workspaces."""
    samples = (
        tag(
            "button.sample",
            tag("b", own["title"]),
            tag("span.hint", own["about"]),
            do=("sample", name),
            aria_label=own["title"],
            disabled=not editable,
        )
        for name, own in catalogue().items()
    )
    manual = [
        tag("a", words, href=f"manual/{page}", target="_blank")
        for words, page in (("Tutorial", "tutorial"), ("All formats", "formats"), ("Manual", ""))
    ]
    return tag(
        "div.ways",
        tag("p.hint", _FORMATS, own_page and manual),
        own_page and tag("kinetrace-recent"),
        tag("h3", "Or try a simulated sample"),
        tag("div.samples", samples),
    )


def other_samples() -> Markup:
    buttons = (press(own["title"], ("sample", name), "small", own["about"]) for name, own in catalogue().items())
    return tag("div.others", fold("Other samples", tag("div.line", buttons)))
