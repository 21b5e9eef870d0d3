import ast
import os
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
PAGE = ("panel", "holoviews", "bokeh", "param", "kinetrace_dashboard")
MAY_NOT_IMPORT = {
    "engine/kinetrace": PAGE,
    "engine/kinetrace/kernels": ("xarray", "pandas", "kinetrace.inference", "kinetrace.analysis", "kinetrace.io"),
    "engine/kinetrace/inference": ("kinetrace.analysis", "kinetrace.summary", "kinetrace.io", "kinetrace.preparation"),
    "engine/kinetrace/analysis": ("kinetrace.summary", "kinetrace.io", "kinetrace.exporting"),
    "engine/kinetrace/io": tuple(
        f"kinetrace.{name}" for name in ("analysis", "summary", "inference", "kernels", "preparation", "exporting")
    ),
    "engine/kinetrace/summary": ("kinetrace.exporting",),
    "dashboard": ("kinetrace.kernels", "kinetrace.inference", "kinetrace.analysis"),
    "dashboard/kinetrace_dashboard/plots": (
        "panel",
        *(f"kinetrace_dashboard.{name}" for name in ("parts", "stages", "workspace")),
    ),
    "dashboard/kinetrace_dashboard/parts": ("kinetrace_dashboard.stages", "kinetrace_dashboard.dashboard"),
}
# From the bottom up. A part of `kinetrace.io` imports only from those before it.
IO_FLOORS = (
    "limits",
    "readings",
    "guessing",
    "text",
    "containers",
    "finding",
    "readers",
    "settings",
    "assembling",
    "loading",
)
VAGUE = {"common", "content", "core", "helpers", "misc", "model", "patterns", "tools", "util", "utils", "values"}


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


def modules(package):
    """Each module of a package of the engine, and the modules of that package which it imports."""
    paths = (ROOT / "engine/kinetrace" / package).rglob("*.py")
    names = {
        ".".join(path.relative_to(ROOT / "engine").with_suffix("").parts).removesuffix(".__init__"): path
        for path in paths
    }
    return {
        name: {own if own in names else own.rpartition(".")[0] for own in imports(path)} & set(names)
        for name, path in names.items()
    }


@pytest.mark.parametrize("package", ["io", "exporting"])
def test_no_modules_import_each_other_in_a_circle(package):
    graph = modules(package)
    assert any(graph.values())
    assert set(TopologicalSorter(graph).static_order()) == set(graph)  # raises on a circle, and names it
    assert not {name.rpartition(".")[2] for name in graph} & VAGUE


def test_the_parts_of_reading_stand_on_each_other():
    def floor(name):
        return IO_FLOORS.index(name.split(".")[2]) if name.count(".") > 1 else len(IO_FLOORS)

    assert [(name, own) for name, used in modules("io").items() for own in used if floor(own) > floor(name)] == []


def test_reading_loads_no_analysis_and_export_stays_a_function():
    done = python("""
import sys, kinetrace.io
print([name for name in sys.modules if name.startswith(("numba", "kinetrace.analysis"))])
import kinetrace.exporting
print(callable(kinetrace.export))
""")
    assert done.stdout.split() == ["[]", "True"], done.stderr


def python(code, **environment):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, env=os.environ | environment)


def test_help_needs_no_heavy_import():
    done = python("import sys, kinetrace_dashboard.cli; print({'numpy', 'panel', 'kinetrace'} & set(sys.modules))")
    assert done.stdout.strip() == "set()", done.stderr


def test_the_first_page_needs_neither_the_kernels_nor_the_plots(tmp_path):
    code = "import sys, kinetrace_dashboard.cli.serving, kinetrace_dashboard.server as server; server.page(); "
    code += "import threading; [thread.join(1) for thread in threading.enumerate()[1:]]; "  # one may be importing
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
