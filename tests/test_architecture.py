import ast
import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
PAGE = ("panel", "holoviews", "bokeh", "param", "kinetrace_dashboard")
MAY_NOT_IMPORT = {
    "engine/kinetrace": PAGE,
    "engine/kinetrace/kernels": ("xarray", "pandas", "kinetrace.inference", "kinetrace.analysis", "kinetrace.io"),
    "engine/kinetrace/inference": ("kinetrace.analysis", "kinetrace.summary", "kinetrace.io", "kinetrace.preparation"),
    "engine/kinetrace/analysis": ("kinetrace.summary", "kinetrace.io"),
    "dashboard": ("kinetrace.kernels", "kinetrace.inference", "kinetrace.analysis"),
    "dashboard/kinetrace_dashboard/plots": (
        "panel",
        *(f"kinetrace_dashboard.{name}" for name in ("parts", "stages", "workspace")),
    ),
    "dashboard/kinetrace_dashboard/parts": ("kinetrace_dashboard.stages", "kinetrace_dashboard.dashboard"),
}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            yield from (
                f"{node.module}.{own.name}" if isinstance(node, ast.ImportFrom) else own.name for own in node.names
            )


@pytest.mark.parametrize("folder", MAY_NOT_IMPORT)
def test_imports_point_one_way(folder):
    files, banned = list((ROOT / folder).rglob("*.py")), tuple(f"{name}." for name in MAY_NOT_IMPORT[folder])
    assert files
    assert [(path.name, name) for path in files for name in imports(path) if f"{name}.".startswith(banned)] == []


def python(code, **environment):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, env=os.environ | environment)


def test_help_needs_no_heavy_import():
    done = python("import sys, kinetrace_dashboard.cli; print({'numpy', 'panel', 'kinetrace'} & set(sys.modules))")
    assert done.stdout.strip() == "set()", done.stderr


def test_the_first_page_needs_neither_the_kernels_nor_the_plots(tmp_path):
    code = "import sys, kinetrace_dashboard.cli.serving, kinetrace_dashboard.server as server; server.page(); "
    code += "print(sorted(sys.modules))"
    done = python(code, KINETRACE_WORKSPACES=str(tmp_path))
    imported = set(ast.literal_eval(done.stdout))
    assert {"panel", "numba", "holoviews"} & imported == {"panel"}
    # Older releases of these libraries import SciPy by themselves.
    theirs = set(ast.literal_eval(python("import sys, panel, xarray; print(sorted(sys.modules))").stdout))
    assert not [name for name in imported - theirs if name.startswith("scipy")]


def test_threads_may_be_the_first_to_use_the_engine():
    code = """
from concurrent.futures import ThreadPoolExecutor
import kinetrace as kt
print(sum(map(callable, ThreadPoolExecutor(4).map(kt.__getattr__, ["fit", "prepare", "simulate", "export"]))))
"""
    done = python(code)
    assert done.stdout.strip() == "4", done.stderr


def test_kernels_run_where_no_cache_folder_is_writable():
    code = """
from numba.core import caching
def refuse(self): raise PermissionError
caching._CacheLocator.ensure_cache_path = refuse
import kinetrace as kt
from kinetrace.kernels.jumps import expose
print(kt.simulate(n_traces=2).sizes["trace"], type(expose._cache).__name__)
"""
    done = python(code)
    assert done.stdout.split() == ["2", "NullCache"], done.stderr
