"""Text layouts, clean and as people save them."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from kinetrace import InputError
from kinetrace.io import load
from tests.io.samples import ACCEPTOR, DIRECT, DONOR, FRAMES, FRET, MOLECULE, TEXTS, TIME, A, D, E, report, table


def commas(text):
    return re.sub(r"(?<=\d)\.(?=\d)", ",", text)


def each_line(text, change):
    return "".join(change(line) + "\n" for line in text.splitlines())


SAVED = {
    "clean": lambda text: text,
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "code page": lambda text: ("Größe bei 5 µM\n" + text).encode("cp1252"),
    "windows line ends": lambda text: text.replace("\n", "\r\n"),
    "old mac line ends": lambda text: text.replace("\n", "\r").rstrip(),
    "commas": lambda text: text.replace("\t", ", "),
    "semicolons and decimal commas": lambda text: commas(text).replace("\t", ";"),
    "tabs and decimal commas": commas,
    "blanks": lambda text: each_line(text, lambda line: "  " + line.replace("\t", "   ")),
    "quoted": lambda text: each_line(text, lambda line: ",".join(f'"{cell}"' for cell in line.split("\t"))),
    "titles": lambda text: "Experiment 12, 3 March 2021\n# exposure 0.05\n\n" + text,
    "blank rows": lambda text: "\n" + text.replace("\n", "\n\n", 5) + "\t\t\n \n",
    "trailing separators": lambda text: each_line(text, lambda line: line + "\t\t"),
    "capitals": str.upper,
    "lower case": str.lower,
}


@pytest.mark.parametrize("layout", TEXTS)
def test_every_layout_gives_the_same_traces_however_it_was_saved(write, layout):
    text, format, count, frame_time = TEXTS[layout]
    for way, save in SAVED.items():
        traces = load(write(save(text), f"{way}.txt"))
        assert (way, report(traces)[0]["format"], traces.attrs["kind"]) == (way, format, "fret")
        assert (way, list(traces["length"].values)) == (way, [FRAMES] * count)
        assert_allclose(traces["signal"], FRET[:count].ravel(), atol=1e-5, err_msg=way)
        assert_allclose(traces.attrs["frame_time"], frame_time or np.nan, err_msg=way)


@pytest.mark.parametrize("layout", TEXTS)
def test_naming_the_format_gives_what_detection_gave(write, layout):
    text, format, count, _ = TEXTS[layout]
    assert_allclose(load(write(text), format=format)["signal"], FRET[:count].ravel(), atol=1e-5)


@pytest.mark.parametrize("padding", ["NaN", "", "#N/A"])
def test_padding_is_not_part_of_a_trace_but_a_hole_is_a_gap(write, padding):
    short = [[*column[:10], padding, *column[11:25], *[padding] * 15] for column in (D, A)]
    traces = load(write(table(*short, DONOR[1], ACCEPTOR[1], separator=",")))
    assert list(traces["length"].values) == [25, FRAMES]
    assert list(np.flatnonzero(~traces["used"].values)) == [10]


def test_a_frame_without_light_is_a_gap(write):
    donor, acceptor = D.copy(), A.copy()
    donor[7] = acceptor[7] = 0
    traces = load(write(table(TIME, donor, acceptor)))
    assert np.isnan(traces["signal"][7])
    assert traces["used"].sum() == FRAMES - 1


@pytest.mark.parametrize("title", ["FRET data one", "time trace 1", "FRET data", "Time trace at a frame rate of 20 Hz"])
def test_a_title_is_not_taken_for_column_names(write, title):
    for columns in ([TIME, D, A], [D, A], [E]):
        assert_allclose(load(write(table(*columns, above=[title], separator=" ")))["signal"], FRET[0], atol=1e-5)


@pytest.mark.parametrize("separator", [" ", ","])
def test_a_long_table_gives_what_a_short_one_does(write, separator):
    repeats = 500
    columns = (np.arange(FRAMES * repeats) / 20, np.tile(D, repeats), np.tile(A, repeats))
    traces = load(write(table(*columns, separator=separator).replace("\n", "\n\n", 3)))
    assert np.array_equal(traces["signal"], np.tile(FRET[0], repeats))
    assert traces.attrs["frame_time"] == 0.05


def test_every_digit_is_kept(write):
    for text in (table(FRET[0]), table(FRET[0], ["x"] * FRAMES, above=["fret\tremark"])):
        assert np.array_equal(load(write(text))["signal"], FRET[0])


@pytest.mark.parametrize("index", [True, False])
@pytest.mark.parametrize("columns", [None, ["donor", "acceptor"]])
def test_what_pandas_writes(write, index, columns):
    text = pd.DataFrame(np.column_stack([D, A]), columns=columns).to_csv(index=index)
    traces = load(write(text))
    assert_allclose(traces["signal"], FRET[0])
    assert np.isnan(traces.attrs["frame_time"])


def test_a_long_table_sorted_by_time_with_its_own_conditions(write):
    names, conditions = ["m1", "m2"] * FRAMES, ["5 µM", "wild type"] * FRAMES
    text = table(conditions, names, np.repeat(TIME, 2), FRET.T.ravel(), above=["condition\ttrace_id\ttime_s\tE"])
    traces = load(write(text.encode("cp1252")))
    assert list(traces["name"].values) == ["m1", "m2"]
    assert list(traces["condition"].values) == ["5 µM", "wild type"]
    assert_allclose(traces["signal"], FRET.ravel())


def test_molecule_numbers_that_repeat_across_conditions_are_different_molecules(write):
    text = table(np.repeat(["a", "b"], FRAMES), [1] * 2 * FRAMES, FRET.ravel(), above=["group\tmolecule\tfret"])
    assert list(load(write(text))["length"].values) == [FRAMES, FRAMES]


@pytest.mark.parametrize(
    "labels", [["ctrl", "5", "10"], ["5", "10", "ctrl"], ["5", "none", "10"], ["a; b", "c; d", "e; f"]]
)
def test_conditions_may_mix_words_and_numbers(write, labels):
    text = table(np.repeat(labels, [8, 24, 8]), D, A, above=["condition,donor,acceptor"], separator=",")
    traces = load(write(text))
    assert (list(traces["condition"].values), list(traces["length"].values)) == (labels, [8, 24, 8])


@pytest.mark.parametrize("above", [["time,acceptor,donor", *["# remark"] * 6], ['"time\n(s)",acceptor,donor']])
def test_names_that_are_not_on_the_line_above_the_numbers(write, above):
    traces = load(write(table(TIME, A, D, above=above, separator=",")))
    assert_allclose(traces["donor"], D)
    assert traces.attrs["frame_time"] == 0.05


def test_two_files_pasted_together_are_not_joined(write):
    text = "".join(table(DONOR[i], ACCEPTOR[i], above=["donor\tacceptor"]) for i in range(2))
    assert list(load(write(text))["length"].values) == [FRAMES, FRAMES]


def test_numbered_comments_part_molecules(write):
    text = "".join(table(DONOR[i], ACCEPTOR[i], above=[f"# molecule {i}"]) for i in range(2))
    assert list(load(write(text))["length"].values) == [FRAMES, FRAMES]


def test_names_that_say_which_laser(write):
    names = "acceptor (acceptor exc)\tdonor (acceptor exc)\tacceptor (donor exc)\tdonor (donor exc)"
    traces = load(write(table(DIRECT[0], 0 * D, A, D, above=[names])))
    assert_allclose([traces[key] for key in ("donor", "acceptor", "acceptor_direct")], [D, A, DIRECT[0]])


def test_columns_in_piconewtons_are_not_dyes(write):
    traces = load(write(table(TIME, D / 100, A / 100, above=["time (s)\tleft (pN)\tright (pN)"])))
    assert (traces.attrs["kind"], list(traces["name"].values)) == ("force", ["left", "right"])


def test_a_footer_and_a_row_of_totals_are_left_out(write):
    text = TEXTS["hammy"][0] + "Total\t12.5\t13.5\nExported on Monday\n"
    assert load(write(text)).sizes["frame"] == FRAMES
    text = table(["m"] * FRAMES, D, A, above=["name\tdonor\tacceptor"]) + "Total\t12.5\t13.5\n"
    assert load(write(text)).sizes["frame"] == FRAMES


def test_raw_and_corrected_columns_are_one_molecule(write):
    traces = load(write(table(D, A, D + 9, A + 9, above=["donor corr\tacceptor corr\tdonor raw\tacceptor raw"])))
    assert_allclose(traces["donor"], D)
    assert "Several columns" in traces.attrs["notes"]


def test_a_corrected_fret_column_is_pointed_out_and_can_be_chosen(write):
    path = write(table(D, A, E / 2, above=["donor\tacceptor\tFRET"]))
    assert "may hold corrections" in load(path).attrs["notes"]
    assert_allclose(load(path, columns=["donor", "acceptor", "signal"])["signal"], E / 2)


def test_units_come_from_the_names_or_the_row_below(write):
    for above in (["Time [ms]\tForce (pN)"], ["time\tforce", "ms\tpN"]):
        traces = load(write(table(100 * TIME, D / 100, above=above)))
        assert (traces.attrs["kind"], traces["signal"].attrs["units"]) == ("force", "pN")
        assert traces.attrs["frame_time"] == pytest.approx(0.005)


def test_positions_are_converted_to_nanometres(write):
    traces = load(write(table(D / 1000, A / 1000, above=["x (µm)\ty (µm)"])))
    assert traces.attrs["kind"] == "tpm"
    assert_allclose(traces["x"], D)


def test_the_direct_acceptor_channel_is_read(write):
    assert_allclose(load(write(TEXTS["kinsoft"][0]))["acceptor_direct"], DIRECT[0])
    lasers = [[f"time at {nm}nm", f"I_1 at {nm}nm(counts)", f"I_2 at {nm}nm(counts)"] for nm in (638, 532)]
    names = "\t".join([*lasers[0], *lasers[1], "time at 532nm", "FRET_1>2"])
    traces = load(write(table(TIME, 0 * D, DIRECT[0], TIME, D, A, TIME, E, above=[names])))
    assert_allclose(traces["acceptor_direct"], DIRECT[0])
    assert_allclose(traces["donor"], D)


def test_one_column_outside_the_range_of_fret_is_not_called_fret(write):
    traces = load(write(table(D)))
    assert traces.attrs["kind"] == "force"
    assert "set kind" in traces.attrs["notes"]


def test_one_comma_per_row_is_said_to_be_ambiguous_and_columns_settles_it(write):
    path = write(table(D.astype(int), A.astype(int), separator=","))
    assert "If it is decimal" in load(path).attrs["notes"]
    assert load(path)["donor"][0] == int(D[0])
    assert load(path, columns=["signal"])["signal"][0] == float(f"{int(D[0])}.{int(A[0])}")


def test_marks_between_thousands(write):
    english = table([f"{v:,.2f}" for v in D], [f"{v:,.2f}" for v in A])
    for text in (english, english.translate(str.maketrans(",.", ".,"))):
        assert_allclose(load(write(text))["donor"], D)
    with pytest.raises(InputError, match="may mark thousands"):
        load(write(table([f"{v:,.0f}" for v in D], [f"{v:,.0f}" for v in A])))


@pytest.mark.parametrize("row", [0, 17, FRAMES - 1])
def test_a_mistyped_number_is_refused_by_its_line(write, row):
    donor = [*D[:row], "about 12.5", *D[row + 1 :]]
    with pytest.raises(InputError, match=f"sample.dat: line {row + 3}, column 1: 'about 12.5'"):
        load(write(table(donor, A, above=["donor\tacceptor", ""])))


def test_a_short_row_between_blanks_is_refused(write):
    lines = table(D, A, DONOR[1], ACCEPTOR[1], separator=" ").splitlines()
    lines[20] = "1.5 2.5"
    with pytest.raises(InputError, match="line 21 has 2 values"):
        load(write("\n".join(lines)))


def test_unclear_columns_are_refused_until_they_are_given(write):
    path = write(table(D, A, DIRECT[0]))
    with pytest.raises(InputError, match="not clear what its 3 columns hold"):
        load(path)
    assert_allclose(load(path, columns=["acceptor", "donor", "ignore"])["donor"], A)
    with pytest.raises(InputError, match="3 columns, but 2 roles"):
        load(path, columns=["donor", "acceptor"])


def test_ebfret_label_rows_are_kept_but_not_used(write):
    rows = [[number, *pair] for number in (1, 2, 3) for pair in [(number, 0), *zip(D, A, strict=True)]]
    traces = load(write(table(*zip(*rows, strict=True))))
    assert list(np.flatnonzero(~traces["used"].values)) == [0, FRAMES + 1, 2 * FRAMES + 2]


def test_joined_paths_are_said_to_be_idealized(write):
    traces = load(write(table(MOLECULE, np.repeat([0.2, 0.7, 0.3, 0.8], FRAMES // 2))))
    assert traces.sizes["trace"] == 2
    assert "idealized" in traces.attrs["notes"]


def test_rows_that_are_traces(write):
    rows = np.repeat(np.linspace(0.1, 0.9, 6)[[0, 5, 1, 4, 2, 3], None], FRAMES, 1) + FRET[0] / 50
    assert_allclose(load(write(table(*rows.T)))["signal"], rows.ravel())


@pytest.mark.parametrize(
    "text", ["", "\n\n", "donor,acceptor\n", "Notes on 3 movies.\nTaken at 20 C, in 2021.\n", "time\n0.1\n0.2\n0.3\n"]
)
def test_text_without_traces_is_refused(write, text):
    with pytest.raises(InputError, match=r"sample\.dat"):
        load(write(text))
