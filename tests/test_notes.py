import pickle

from kinetrace.notes import Note, notes_in, prefixed, proposing, stored_notes


def test_weights_and_proposals_survive_storing():
    offer = proposing("Apply", "prepare", gamma="auto")
    notes = [Note("two\nlines", "wrong", offer), "plain"]
    back = pickle.loads(pickle.dumps(notes_in(stored_notes(prefixed("5 nM", notes)))))
    assert back == ["5 nM: two lines", "5 nM: plain"]
    assert [(note.weight, note.proposal) for note in back] == [("wrong", offer), ("decide", None)]


def test_notes_that_were_saved_as_bare_text_open():
    assert [(note, note.weight) for note in notes_in({"notes": "a\nb"})] == [("a", "decide"), ("b", "decide")]
