import nbformat

from kinetrace.samples import FOLDER
from tests.browser.driving import Server

CELLS = [
    "from kinetrace_dashboard import Dashboard\ndashboard = Dashboard()\ndashboard",
    'print("recommended:", dashboard.result["fit"].attrs["recommended"])',
    "import kinetrace as kt\ndashboard.result = kt.estimate_rates(dashboard.result)",
]


def test_the_dashboard_works_offline_in_jupyterlab(visit, tmp_path):
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"}}
    nbformat.write(
        nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, CELLS)), metadata=kernel),
        tmp_path / "a.ipynb",
    )
    options = ["--no-browser", "--allow-root", "--ip=127.0.0.1", "--port=PORT", "--IdentityProvider.token=test"]
    options += [
        "--LabApp.news_url=",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
        "--expose-app-in-browser",
    ]
    folders = {f"JUPYTER_{name}_DIR": str(tmp_path / name) for name in ("CONFIG", "DATA", "RUNTIME")}
    with Server(
        tmp_path, command=["jupyterlab", *options], path="/lab/tree/a.ipynb?token=test", environment=folders
    ) as lab:
        page = visit(lab.url, size=(1500, 2600))
        page.sees("| Idle")

        def run_cell(index):
            script = """index => { jupyterapp.shell.currentWidget.content.activeCellIndex = index
                jupyterapp.commands.execute("notebook:run-cell") }"""
            page.page.evaluate(script, index)

        run_cell(0)
        page.sees("Drop your traces here")
        page.upload(FOLDER / "force.csv")
        page.sees("1 trace, 30,000 frames")
        page.plot("trace")
        page.run("Fit", "Fit", "3 states. They lie at")
        page.plot("histogram")
        assert b"<svg" in page.download(page.page.locator(".plot-evidence button:visible", has_text="SVG"))
        page.page.get_by_text("Drag across the trace").filter(visible=True).click()
        page.page.keyboard.press("g")
        page.button("Reject trace 1").wait_for()
        run_cell(1)
        page.sees("recommended: 3")
        run_cell(2)
        page.tab("Rates")
        page.sees("The 3 states last")
        page.enter("Exposure", 1)
        page.run("Rates", "Estimate rates", "This assumes blur")
