"""Files among their neighbours: strays, molecules in several files, and what is said of a folder as a whole."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from kinetrace import InputError
from kinetrace.io import Unsettled, load
from tests.io.molecules import efficiencies, intensities, note_with
from tests.io.samples import COUNT, TIME, A, D, E, mat, report, table, zipped

CLOCK = np.arange(200) / 20
_rng = np.random.default_rng(3)
_counts, _edges = np.histogram(efficiencies(30), 70, (-0.2, 1.2))
_bins = _edges[:-1].round(2)
STRAYS = {
    "named bins": table(_bins, _counts, _counts / 2, above=["fret\traw\tsmoothed"]),
    "bare bins": table(_bins, _counts),
    "two histograms": table(_bins, _counts, _counts[::-1]),
    "density": table(_bins, (_counts / _counts.sum()).round(5)),
    "factors": table([1.0] * 6, above=["FRET1-2"]),
    "means": table(_rng.random(30).round(3)),
    "coordinates": table(*(512 * _rng.random((2, 60))).round(1)),
    "peaks": table(np.arange(1, 61), *(512 * _rng.random((3, 60))).round(1)),
    "dwells": table(_rng.exponential(2, 80).round(2)),
    "matrix": table(*_rng.random((4, 4)).round(3)),
    "workspace": mat({"map": {"transform": _rng.random((12, 12))}}),
}
LAYOUTS = {
    "hammy": lambda d, a: table(CLOCK, d, a),
    "named": lambda d, a: table(d, a, above=["donor\tacceptor"]),
    "efficiency": lambda d, a: table(CLOCK, a / (a + d)),
}


@settings(max_examples=30)
@given(
    st.integers(3, 8),
    st.sampled_from(sorted(LAYOUTS)),
    st.sampled_from([0.0, 0.03, 0.4]),
    st.sets(st.sampled_from(sorted(STRAYS)), min_size=1, max_size=4),
    st.integers(0, 2**16),
)
def test_strays_are_never_read_as_molecules(tmp_path_factory, count, layout, switching, strays, seed):
    donors, acceptors = intensities(count, 200, switching, seed)
    members = {f"mol{i}.dat": LAYOUTS[layout](donors[i], acceptors[i]) for i in range(count)}
    path = tmp_path_factory.getbasetemp() / "set.zip"
    path.write_bytes(zipped(members | {f"other{i}.dat": STRAYS[name] for i, name in enumerate(sorted(strays))}))
    traces = load(path)
    assert list(traces["name"].values) == [f"mol{i}" for i in range(count)]
    assert_allclose(traces["signal"], (acceptors / (donors + acceptors)).ravel())
    assert all(file["note"] for file in report(traces)[count:])


def test_strays_among_files_that_were_named_one_by_one(write):
    strays = [write(STRAYS[name], f"{name}.dat") for name in ("factors", "named bins")]
    assert load([write(table(TIME, D, A)), *strays]).sizes["trace"] == 1
    assert note_with(load(strays[0]), "may not be a trace").weight == "decide"


@pytest.mark.parametrize("name", ["named bins", "bare bins", "two histograms", "density"])
def test_a_histogram_alone_is_asked_about(write, name):
    with pytest.raises(Unsettled, match="histogram") as refusal:
        load(path := write(STRAYS[name]))
    assert load(path, **refusal.value.questions[0]["choices"][0]["settings"]).sizes["frame"] == 70


@pytest.mark.parametrize(
    "names",
    [
        ("mol{}_donor.txt", "mol{}_acceptor.txt"),
        ("Cy3-{}.dat", "Cy5-{}.dat"),
        ("donor/{}.txt", "acceptor/{}.txt"),
        ("m{}Donor.txt", "m{}Acceptor.txt"),
        ("m{}_D.txt", "m{}_A.txt"),
    ],
)
@pytest.mark.parametrize("timed", [False, True])
def test_donor_and_acceptor_in_separate_files(write, tmp_path, names, timed):
    channels = intensities(3)
    for name, channel in zip(names, channels, strict=True):
        for i in range(3):
            write(table(*[CLOCK] * timed, channel[i]), name.format(i))
    traces = load(tmp_path)
    assert_allclose([traces["donor"], traces["acceptor"]], np.reshape(channels, (2, -1)))
    assert_allclose(traces.attrs["frame_time"], 0.05 if timed else np.nan)
    assert (set(traces["condition"].values), {file["status"] for file in report(traces)}) == ({"all"}, {"read"})
    assert_allclose(load(tmp_path, swap=True)["donor"], channels[1].ravel())


@pytest.mark.parametrize("count", [2, 5, 16])
def test_a_matrix_of_donors_and_one_of_acceptors(write, tmp_path, count):
    donors, acceptors = intensities(count)
    for name, matrix in (("donor", donors), ("acceptor", acceptors), ("fret", acceptors / (donors + acceptors))):
        write(table(*matrix), f"run_{name}.txt")
    traces = load(tmp_path)
    assert_allclose(traces["acceptor"], acceptors.ravel())
    assert traces["name"].values[1] == "run 2"


def test_names_alone_do_not_pair_files(write, tmp_path):
    donors, acceptors = intensities(2)
    for i, name in enumerate(["donor", "acceptor"]):
        write(table(CLOCK, donors[i], acceptors[i]), f"controls/{name}_only.dat")
        write(table(CLOCK, donors[i] / 1000), f"samples/sample_{name[0].upper()}.dat")
    assert_allclose(load(tmp_path / "controls")["donor"], donors[::-1].ravel())
    assert load(tmp_path / "samples").sizes["trace"] == 2


def test_a_channel_without_its_partner_is_refused(write, tmp_path):
    with pytest.raises(Unsettled, match="no acceptor file"):
        load(write(table(D), "m_donor.txt"))
    write(table(A[:-1]), "m_acceptor.txt")
    with pytest.raises(InputError, match="differ in their traces"):
        load(tmp_path)


@pytest.mark.parametrize("stored", [E, E / 2])
def test_mash_files_of_one_molecule_are_one_trace(write, tmp_path, stored):
    start = "time at 532nm\tframe at 532nm\t"
    for i in (1, 2):
        write(table(TIME, COUNT, i * D, i * A, above=[start + "I_1 at 532nm\tI_2 at 532nm"]), f"x_mol{i}of2_I.txt")
        write(table(TIME, COUNT, stored, above=[start + "FRET_1>2"]), f"x_mol{i}of2_FRET.txt")
        write(table(TIME, COUNT, E, above=[start + "S_1>2"]), f"x_mol{i}of2_S.txt")
    traces = load(tmp_path)
    assert_allclose(traces["donor"], [*D, *2 * D])
    assert ("disagrees" in traces.attrs["notes"]) == (stored is not E)


def test_when_nothing_loads_the_commonest_real_cause_comes_first(write):
    members = {f"__MACOSX/._{i}": "x" for i in range(9)} | {"a.txt": "words"}
    members |= {f"m{i}.dat": table(TIME, D, A).replace(f"\t{D[i + 1]}", "\t1.2.3") for i in range(4)}
    with pytest.raises(InputError, match=r"14 files\. set.zip/m0.dat and 3 other files: line 2") as refusal:
        load(write(zipped(members), "set.zip"))
    assert "hidden" not in str(refusal.value)


def test_mixed_frame_times_name_their_files(write, tmp_path):
    for name, clock in (("a", [TIME]), ("b", [TIME]), ("c", [2 * TIME]), ("d", [])):
        write(table(*clock, D + ord(name), A), f"{name}.dat")
    notes = load(tmp_path).attrs["notes"]
    assert "0.05 s in a.dat and b.dat; 0.1 s in c.dat" in notes
    assert "no frame time, in d.dat" in notes


def test_a_question_and_a_proposal_are_for_their_own_file(write, tmp_path):
    write(table(*efficiencies(40, 60, 0.5).T), "a.dat")
    write(table(D, A, E / 2, above=["donor\tacceptor\tFRET"]), "b.dat")
    traces = load(tmp_path, overrides={"a.dat": {"frame_time": 1}})
    assert report(traces)[0]["question"]["choices"][0]["settings"] == {"molecules_in": "rows"}
    overrides = note_with(traces, "disagrees").proposal["settings"]["overrides"]
    assert overrides == {"a.dat": {"frame_time": 1}, "b.dat": {"columns": ["ignore", "ignore", "signal"]}}


COMPANIONS = {
    "fret": lambda d, a: a / (d + a),
    "corrected": lambda d, a: ((a - 0.1 * d) / (1.3 * d + a))[:150],
    "ideal": lambda d, a: np.where(a > d, 0.75, 0.25),
    "states": lambda d, a: 1 * (a > d),
}


@pytest.mark.parametrize("name", COMPANIONS)
def test_what_was_computed_from_a_molecule_is_not_another(write, tmp_path, name):
    donors, acceptors = intensities(3)
    for i, pair in enumerate(zip(donors, acceptors, strict=True)):
        values = COMPANIONS[name](*pair)
        write(table(CLOCK, *pair), f"mol{i}.dat")
        write(table(CLOCK[: len(values)], values), f"mol{i}_{name}.dat")
    write(table(CLOCK, efficiencies(1, seed=9)[0], above=["time\tFRET"]), "other_fret.dat")
    traces = load(tmp_path)
    assert list(traces["name"].values) == ["mol0", "mol1", "mol2", "other_fret"]
    assert any(words in traces.attrs["notes"] for words in ("were not used", "skipped"))
    assert ("disagrees" in traces.attrs["notes"]) == (name == "corrected")


def test_an_idealized_path_alone_is_read_with_a_note(write):
    assert note_with(load(write(table(CLOCK, 0.5 + (efficiencies(1)[0] > 0.5) / 4))), "no noise").weight == "decide"


def test_a_version_of_a_file_beside_it_is_noted(write, tmp_path):
    one, other = efficiencies(2)
    for name, values in (("m1", one), ("m1_smooth", np.convolve(one, np.ones(5) / 5, "same")), ("m1_b", other)):
        write(table(CLOCK, values), f"{name}.dat")
    assert note_with(load(tmp_path), "count twice").startswith("m1_smooth.dat: ")
