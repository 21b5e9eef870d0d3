import re

import kinetrace as kt
from tests.browser.driving import Server


def ticks(svg):
    """The numbers along the x axis of a printed plot."""
    axis = svg.decode().split('id="matplotlib.axis_1"')[1].split('id="matplotlib.axis_2"')[0]
    return [float(text.replace("−", "-")) for text in re.findall(r">([−\d.]+)</text>", axis)]


def test_a_plot_is_enlarged_adjusted_and_downloaded_as_it_is_seen(visit, tmp_path):
    kt.save(kt.fit(kt.simulate(n_traces=6), 2), tmp_path / "run.nc")
    with Server(tmp_path, "run.nc") as server:
        page = visit(server.url)
        plot = page.page.locator(".plot-histogram:visible")
        small = page.plot("histogram").bounding_box()
        plot.get_by_role("button", name="Enlarge").click()
        (printed := page.page.get_by_alt_text("The figure as it prints")).wait_for()
        assert page.plot("histogram").bounding_box()["width"] > 2 * small["width"]
        page.page.keyboard.press("r")  # the trace behind it is not rejected unseen
        page.enter("Bins", "many")
        page.sees("“many” is not a number.")
        page.enter("Bins", 25)
        page.enter("Title", "<b>Wild type</b>")
        page.enter("x to", 2)
        page.lacks("is not a number")
        whole = page.download(plot.get_by_role("button", name="SVG"))
        assert b"&lt;b&gt;Wild type" in whole and max(ticks(whole)) == 2

        reaches_two = "image => />2\\.0+</.test(atob(image.src.split(',')[1])) == "
        page.page.wait_for_function(f"{reaches_two} true", arg=printed.element_handle())
        page.drag("histogram", 0.2, 0.4)
        page.page.wait_for_function(f"{reaches_two} false", arg=printed.element_handle())
        zoomed = ticks(page.download(plot.get_by_role("button", name="SVG")))
        assert min(zoomed) > 0.1 and max(zoomed) < 0.9
        page.press("Take the limits from the zoom")
        page.page.locator("input[value]:not([value=''])").and_(page.page.get_by_label("x from")).wait_for()
        page.page.keyboard.press("Escape")
        printed.wait_for(state="hidden")
        page.sees("6 of 6 traces kept")

        page.tab("Save & share")
        script = page.page.get_by_label("Copy as Python").input_value()
        assert "bins=25" in script and "title='<b>Wild type</b>'" in script and "xlim=[0." in script
    assert "Traceback" not in server.log.read_text(), server.log.read_text()
