"""Saying how a file is read, in a browser."""

import pytest
from playwright.sync_api import expect

from tests.io.molecules import efficiencies, intensities
from tests.io.samples import mat, table


@pytest.fixture
def drop(server, visit, tmp_path):
    def drop(name, content):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        page = visit(server.url)
        page.upload(tmp_path / name)
        return page

    return drop


def test_a_variable_is_picked_from_a_list_and_its_matrix_transposed(drop):
    page = drop("run.mat", mat({"<b>before": efficiencies(20), "after": efficiencies(14, 60)}))
    page.sees("Which variable of run.mat holds the traces?")
    page.press("after (14 × 60)")
    page.lacks("Which variable")
    page.press("How the files were read")
    page.sees("The first rows of 60")
    page.press("Transpose")
    page.sees("The first rows of 14")
    page.page.get_by_label("Variable", exact=True).select_option(label="<b>before (20 × 200)")
    page.sees("The first rows of 20,")


def test_roles_are_shown_swapped_and_changed(drop):
    donors, acceptors = intensities(1)
    page = drop("pair.dat", table(donors[0], acceptors[0]))
    page.press("How the files were read")
    first, second = (page.page.get_by_label(f"column {j}", exact=True) for j in (1, 2))
    expect(first).to_have_value('"donor"')
    page.press("Swap donor and acceptor")
    expect(first).to_have_value('"acceptor"', timeout=30_000)
    page.idle()
    first.select_option(label="signal")
    second.select_option(label="not used")
    page.press("Read with these roles")
    page.sees("The signal is not named")
    page.idle()
    page.press("Read as detected")
    expect(first).to_have_value('"donor"', timeout=30_000)
