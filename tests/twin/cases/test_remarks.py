"""What a case does never hangs on the words of its notes."""

import pickle
import re
from dataclasses import replace

import pytest

from adapters.case_folder import load_case, save_case
from scenarios import InputError
from scenarios.remarks import MIN_VOLTAGE, Remark, subject
from tests.feeders import MILLBROOK
from twin import check, new_case, validate


@pytest.mark.parametrize(("from_map", "note"), [(True, "Straßen"), (False, "Roads: all paved")])
def test_notes_do_not_say_whose_roads_they_are(tmp_path, paper69, from_map, note):
    roads = replace(paper69.roads, from_map=from_map)
    save_case(replace(paper69, roads=roads, notes=(note,)), tmp_path)
    assert load_case(tmp_path).is_on_other_roads == from_map


def test_an_option_drops_what_was_about_its_value_whatever_the_words(tmp_path, paper69):
    own = "The lower voltage limit is the regulator's."
    assumed = (Remark("Spannung ab 0,9", MIN_VOLTAGE), own)
    save_case(pickle.loads(pickle.dumps(replace(paper69, assumed=assumed))), tmp_path / "a")
    assert new_case(tmp_path / "b", like=tmp_path / "a", min_voltage=0.85).case.assumed == (own,)


def test_a_case_of_the_first_release_keeps_its_meaning(tmp_path, paper69):
    notes = ("Roads: 12 km that connect, from town.osm.", "Storm: IAN, best track.", "Mine")
    assumed = ("The lower voltage limit is 0.9 p.u.",)
    save_case(replace(paper69, notes=notes, assumed=assumed), tmp_path)
    file = tmp_path / "case.toml"
    file.write_text(re.sub(r"from_map = .*\n", "", file.read_text("utf-8")), "utf-8")
    case = load_case(tmp_path)
    assert case.is_on_other_roads
    assert [*map(subject, case.assumed + case.notes)] == [MIN_VOLTAGE, "roads", "storm", ""]


def test_a_sentence_that_is_no_text_is_refused(tmp_path, paper69):
    save_case(paper69, tmp_path)
    file = tmp_path / "case.toml"
    file.write_text(file.read_text("utf-8").replace('about = "storm"', "about = 3"), "utf-8")
    with pytest.raises(InputError, match="should be a sentence"):
        load_case(tmp_path)


def test_notes_on_an_import_are_for_new_check_and_the_report(tmp_path):
    made = new_case(tmp_path / "case", grid=MILLBROOK, min_voltage=0.88)
    files, *_, on_request = made.summary()["notes"]
    assert "LineCodes.dss" in files and check(tmp_path / "case").summary()["notes"][0] == files
    played = validate(tmp_path / "case", {"format": 1, "faults": [], "steps": []})
    assert played.summary()["notes"] == [on_request]
    played.write(tmp_path / "out")
    assert files in (tmp_path / "out" / "report.html").read_text("utf-8")
