"""What surrounds the page: the lists of workspaces, the manual, the output's encoding, and the compiler."""

import os
import re
import subprocess
import sys
import time
from html import unescape
from pathlib import Path
from urllib.parse import urljoin, urlsplit

import panel.io.notebook
import pytest
from click.testing import CliRunner
from numba.core.dispatcher import Dispatcher

import kinetrace as kt
from kinetrace_dashboard import panel_private, precompiling
from kinetrace_dashboard.cli import main
from kinetrace_dashboard.server import manual
from kinetrace_dashboard.server.login import cookie_secret
from kinetrace_dashboard.workspace.links import Registry
from kinetrace_dashboard.workspace.state import State

SAVED = Path(__file__).parents[1] / "saved"


def named(registry, name):
    access = registry.fresh()
    access.workspace.rename(name)
    registry.open[access.view_key].wait()
    return access


def test_only_an_editing_key_has_its_workspace_described(tmp_path):
    registry = Registry(tmp_path, start=State.of(kt.simulate(n_traces=2, frames=20)))
    mine, theirs, unsaved = named(registry, "mine"), named(registry, "theirs"), registry.fresh()
    found = Registry(tmp_path).described([mine.edit_key, theirs.view_key, unsaved.edit_key, "..", ""])
    assert {key: (own.title, own.holds) for key, own in found.items()} == {mine.edit_key: ("mine", "2 traces")}


def test_old_workspaces_are_listed_and_pruned_after_asking(tmp_path):
    def command(*arguments, answer=""):
        return CliRunner().invoke(main, ["workspaces", "--workspaces", str(tmp_path), *arguments], answer).output

    registry = Registry(tmp_path)
    old, viewed, new = (named(registry, name) for name in ("old \x1b[2J", "viewed", "new"))
    (other := tmp_path / ("f" * 32)).mkdir()
    for path in (*old.workspace.folder.iterdir(), *viewed.workspace.folder.iterdir(), other):
        os.utime(path, (time.time() - 100 * 86400,) * 2)
    Registry(tmp_path).find(viewed.view_key)
    assert re.search(f"{old.view_key} .* old \\[2J.*\n.* new .*\n.* viewed .*\n3 workspaces", command())
    assert "1 workspace unused for 90 days" in command("--prune", "90", answer="n") and old.workspace.folder.exists()
    command("--prune", "90", answer="y")
    assert set(tmp_path.iterdir()) == {viewed.workspace.folder, new.workspace.folder, other}


def test_logins_outlast_a_restart_but_not_a_new_password(tmp_path):
    first, again, changed = (cookie_secret(tmp_path, password) for password in ("one", "one", "two"))
    assert first == again and len({first, changed, cookie_secret(tmp_path / "other", "one")}) == 3


def test_every_link_in_the_manual_leads_to_a_page_of_it_and_no_picture_elsewhere():
    pages = [name for name, path in manual.files().items() if path.suffix == ".md"]
    assert {"", "tutorial", "sharing"} < set(pages) and "<table>" in manual.rendered("")
    for name in pages:
        for attribute, link in re.findall(r' (href|src)="(?!data:)([^"]*)"', manual.rendered(name)):
            target = urlsplit(urljoin(f"/manual/{name}", unescape(link)))
            if attribute == "src" or not target.scheme:
                assert not target.scheme and (page := target.path.removeprefix("/manual/")) in manual.files(), link
                assert not target.fragment or f'id="{target.fragment}"' in manual.rendered(page), (name, link)


def test_output_in_cp1252_spells_what_that_lacks():
    code = "from kinetrace_dashboard.cli.console import *; tolerate_any_encoding(); print('1→2 ΔG ≥ 5 µM τ₁ 条')"
    windows = {"env": os.environ | {"PYTHONIOENCODING": "cp1252"}, "encoding": "cp1252"}
    assert subprocess.check_output([sys.executable, "-c", code], **windows) == "1->2 DeltaG >= 5 µM tau1 \\u6761\n"
    info = [sys.executable, "-m", "kinetrace_dashboard", "info", SAVED / "format1-fret.nc"]
    assert "1->2" in subprocess.check_output(info, **windows).replace(" ", "")


@pytest.mark.filterwarnings("error")
def test_panel_has_all_that_is_used_of_it_and_a_loss_is_named(monkeypatch):
    panel_private.check()
    monkeypatch.delattr(panel.io.notebook, "patch_inline_stylesheets")
    with pytest.warns(UserWarning, match="lacks .*patch_inline_stylesheets. In a notebook"):
        panel_private.check()


def test_the_compiler_runs_once_and_ends_with_its_server(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.delenv("KINETRACE_PRECOMPILE", raising=False)
    with precompiling.start() as compiler:  # leaving closes the pipe, as a server's end does
        pass
    assert compiler.returncode == 0 and not precompiling.stamp().exists()
    precompiling.stamp().touch()
    assert precompiling.start() is None


def test_a_first_analysis_needs_no_kernel_that_the_compiler_has_not_run():
    def compiled():
        modules = [module for name, module in list(sys.modules.items()) if name.startswith("kinetrace.")]
        kernels = [own for module in modules for own in vars(module).values() if isinstance(own, Dispatcher)]
        return {(kernel.__name__, signature) for kernel in kernels for signature in kernel.signatures}

    precompiling.run_every_step()
    before = compiled()
    kt.estimate_rates(kt.fit(kt.prepare(kt.sample()), [3, 4]))
    assert before and compiled() == before
