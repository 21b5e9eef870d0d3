"""What is particular to each program's files."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

from kinetrace import InputError
from kinetrace.io import load
from tests.io import programs, samples
from tests.io.molecules import efficiencies, intensities, note_with
from tests.io.samples import ACCEPTOR, COUNT, DIRECT, DONOR, FRAMES, FRET, TIME, A, D, E, cells, mat, report, table


@pytest.mark.parametrize(("times", "seconds"), [(2 * COUNT - 1, np.nan), (COUNT, np.nan), (COUNT - 1, 0.001)])
def test_spartan_times_that_start_at_one_are_frame_numbers(write, times, seconds):
    for content in (samples.spartan(times=times), programs.spartan_2(times)):
        traces = load(write(content))
        assert_allclose(traces.attrs["frame_time"], seconds)
        assert ("frame numbers" in traces.attrs["notes"]) == np.isnan(seconds)
        assert list(traces["length"].values) == [FRAMES] * 2


def test_spartan_version_2_keeps_its_names(write):
    assert list(load(write(programs.spartan_2()))["name"].values) == ["movie1_1", "movie1_2"]


@pytest.mark.parametrize("channels", [{"donor": DONOR}, {"ch1": DONOR}, {"donor": DONOR, "acceptor": 0 * DONOR}])
def test_spartan_of_one_colour(write, channels):
    traces = load(write(programs.spartan_of(**channels)))
    assert (traces.attrs["kind"], traces.attrs["frame_time"]) == ("intensity", 0.05)
    assert_allclose(traces["signal"], DONOR.ravel(), atol=1e-3)


def test_mash_video_pairs_each_frame_with_that_of_the_other_laser(write):
    assert_allclose(load(write(programs.mash_video((638, 532))))["acceptor_direct"], DIRECT.ravel())
    odd = load(write(programs.mash_video(rows=2 * FRAMES - 1)))
    assert_allclose(odd["acceptor_direct"][:FRAMES], [*DIRECT[0, :-1], np.nan])
    assert load(write(programs.mash_video((532,)))).attrs["frame_time"] == 0.025


def test_mash_names_a_third_channel_that_it_leaves_out(write):
    names = "time at 532nm\t" + "\t".join(f"I_{j} at 532nm(counts)" for j in (1, 2, 3))
    traces = load(write(table(TIME, D, A, DIRECT[0], above=[names])))
    assert note_with(traces, "third channel").weight == "decide"
    assert "I_3 at 532nm" in traces.attrs["notes"]


@pytest.mark.parametrize("layout", ["vbfret", "deeplasi", "papylio", "spartan", "table"])
@pytest.mark.parametrize("gamma", [1, 2])
def test_a_stored_efficiency_that_disagrees_is_pointed_out_and_can_be_had(write, layout, gamma):
    stored = ACCEPTOR / (gamma * DONOR + ACCEPTOR)
    pairs = cells([np.column_stack(pair) for pair in zip(DONOR, ACCEPTOR, strict=True)])
    content = {
        "vbfret": mat({"data": pairs, "FRET": cells(list(stored))}),
        "deeplasi": programs.deeplasi(FRET=stored),
        "papylio": programs.papylio(FRET=stored),
        "spartan": samples.spartan(fret=stored),
        "table": table(samples.MOLECULE, DONOR.ravel(), ACCEPTOR.ravel(), stored.ravel(), above=["trace\tD\tA\tE"]),
    }[layout]
    traces = load(path := write(content))
    assert_allclose(traces["signal"], FRET.ravel(), atol=1e-6)
    assert ("disagrees" in traces.attrs["notes"]) == (gamma != 1)
    if gamma != 1:
        other = load(path, **note_with(traces, "disagrees").proposal["settings"])
        assert_allclose(other["signal"], stored.ravel(), atol=1e-6)
        assert (other.attrs["kind"], other.sizes["trace"]) == ("fret", 2)


def test_deeplasi_names_its_raw_channels(write):
    assert "not used: don, acc, fret_pairs" in load(write(programs.deeplasi())).attrs["notes"]


def test_papylio_keeps_its_selection_and_parts_its_lasers(write):
    assert list(load(write(programs.papylio(selected=np.array([0, 1], "i1"))))["keep"].values) == [False, True]
    traces = load(write(programs.papylio(illumination=(COUNT - 1) % 2)))
    assert traces.attrs["frame_time"] == 0.1
    assert_allclose(traces["donor"], DONOR[:, ::2].ravel())
    assert_allclose(traces["acceptor_direct"], ACCEPTOR[:, 1::2].ravel())
    checked = load(write(programs.papylio(illumination=1 * (COUNT <= 5))))
    assert_allclose(checked["donor"], DONOR[:, 5:].ravel())


@pytest.mark.parametrize("signal", ["Signal", "E_{FRET}", "whatever"])
def test_biasd(write, signal):
    traces = load(write(programs.biasd(signal, 12)))
    assert (report(traces)[0]["format"], traces.attrs["frame_time"]) == ("biasd", 0.05)
    assert_allclose(traces["signal"], np.concatenate([FRET[i % 2] + i // 2 for i in range(12)]))


def test_biasd_groups_are_conditions(write):
    content = samples.hdf5(
        {f"{group}/trajectory {i}/data/Signal": FRET[i] for group in ("5 nM", "9 nM") for i in (0, 1)}
    )
    assert list(load(write(content))["condition"].values) == ["5 nM"] * 2 + ["9 nM"] * 2


def test_disc_channels_without_names_are_not_molecules(write):
    assert_allclose(load(write(programs.disc([], DONOR, ACCEPTOR)))["signal"], DONOR.ravel())


def test_disc_reads_one_channel_and_names_the_other(write):
    path = write(programs.disc(["cGMP", "GFP"], DONOR, ACCEPTOR))
    for traces in (load(path), load(path, variable="data.rois(i).time_series")):
        assert (traces.attrs["kind"], "not used: GFP" in traces.attrs["notes"]) == ("intensity", True)
        assert_allclose(traces["signal"], DONOR.ravel())
    assert_allclose(load(path, columns=["ignore", "signal"])["signal"], ACCEPTOR.ravel())


@pytest.mark.parametrize("names", [["spots"] * 4, ["left", "left", "right", "right"]])
def test_disc_text_is_one_colour_where_vbfret_text_is_pairs(write, names):
    donors, acceptors = intensities(4, 400)
    traces = load(write(table(*donors, above=["\t".join(names)])))
    assert (traces.attrs["kind"], report(traces)[0]["format"]) == ("intensity", "disc-text")
    assert_allclose(traces["signal"], donors.ravel())
    assert len(set(traces["condition"].values)) == len(set(names))
    paired = load(write(table(donors[0], acceptors[0], donors[1], acceptors[1], above=["\t".join(names)])))
    assert_allclose(paired["acceptor"], acceptors[:2].ravel())


@pytest.mark.parametrize("name", ["raw_data", "obsf"])
def test_stasi(write, name):
    traces = load(write(mat({"data": {"real": E / 2, name: E}})))
    assert (report(traces)[0]["format"], "data.real" in traces.attrs["notes"]) == ("stasi", True)
    assert_allclose(traces["signal"], E)


def test_smacks(write):
    traces = load(write(table(D, A, DIRECT[0], above=["//trace M1", "//<d_d>\t<a_d>\t<a_a>"]).replace("\n", "\r")))
    assert_allclose([traces[key] for key in ("donor", "acceptor", "acceptor_direct")], [D, A, DIRECT[0]])


@pytest.mark.parametrize("scale", ['/P x 0,0.05,"s"', '/P x 100,50,"ms"', '/I x 0,1.95,"s"', ' x 0,2,"s"'])
def test_igor_text_gives_its_frame_time(write, scale):
    traces = load(write(programs.igor(scale)))
    assert traces.attrs["frame_time"] == 0.05
    assert_allclose(traces["acceptor"], A)


def test_openfret_labels_are_conditions_unless_they_all_differ(write):
    document = samples.openfret()
    for labels, conditions in (("aabb", "aabb"), ("abcd", ["all"] * 4)):
        traces = [
            document["traces"][0] | {"metadata": {"label": own, "filename": f"t{i}"}} for i, own in enumerate(labels)
        ]
        found = load(write(json.dumps(document | {"traces": traces})))
        assert list(found["condition"].values) == list(conditions)
        assert list(found["name"].values) == ["t0", "t1", "t2", "t3"]


@pytest.mark.parametrize("count", [2, 7])
def test_qub_segments_are_molecules(write, count):
    signals = [own[: 30 + i] for i, own in enumerate(efficiencies(count))]
    path = write("\n".join(map(table, signals)))
    assert list(load(path)["length"].values) == list(map(len, signals))
    assert load(path, format="signal").sizes["trace"] == 1


def test_blank_rows_part_donor_and_acceptor_tables_too(write):
    text = "\n".join(table(*pair) for pair in zip(*intensities(3), strict=True))
    assert list(load(write(text))["length"].values) == [200] * 3


@pytest.mark.parametrize("seed", range(5))
def test_spartans_text_for_qub_is_parted_where_its_zeros_end(write, seed):
    signals = efficiencies(12, seed=seed)
    lit = np.arange(200) < np.random.default_rng(seed).exponential(150, (12, 1)) + 5
    lit[:, 20:22] = False  # a blink
    for content in (table((signals * lit).ravel()), table(*(signals * lit))):
        traces = load(write(content))
        assert list(traces["length"].values) == [200] * 12
        assert np.array_equal(traces["used"], lit.ravel())


def test_text_for_qub_that_does_not_show_its_joins_says_so(write):
    path = write(table(efficiencies(3).ravel()), "a.qub.txt")
    assert note_with(load(path), "trace_length").weight == "decide"
    assert list(load(path, trace_length=200)["length"].values) == [200] * 3
    with pytest.raises(InputError, match="600 rows are not a whole number of traces of 70"):
        load(path, trace_length=70)


def test_an_efficiency_clipped_at_zero_is_not_dark(write):
    assert load(write(table(np.maximum(efficiencies(1, 1000)[0] - 0.25, 0))))["used"].all()
