"""Clinical sheets: summary rows, marks for missing values, codes, SPSS, Stata and REDCap."""

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
from fuzzing import EDITS, edited, result_or_input_error
from hypothesis import given, settings
from hypothesis import strategies as st

import neuroviz as nv
from neuroviz.io.cells import write_table
from neuroviz.io.tables import reader

PEOPLE = "person,score,rate\nP1,0,3.4\nP2,1,3.0\nP3,2,2.2\nP4,3,1.8\n"
GRADES = {0: "Normal", 1: "Slight", 2: "Mild", 3: "Moderate", 4: "Severe"}


def read(folder, content, **options):
    (path := folder / "table.csv").write_text(content, encoding="utf-8")
    return nv.read_table(path, **options)


def column(folder, name, cells, **options):
    table = read(folder, f"person\t{name}\n" + "".join(f"P{n}\t{c}\n" for n, c in enumerate(cells.split())), **options)
    return table[name], " ".join(table.attrs["notes"][1:])


@pytest.mark.parametrize(
    "ending",
    [
        "Mean,1.5,2.6\nSD,1.29,0.73\n",
        "N,4,4\nAverage:,1.5,2.6\nStd. Dev.,1.3,0.7\nMin,0,1.8\nMax,3,3.4\nMedian,1.5,2.6\n",
        "Mean ± SD,1.5 ± 1.3,2.6 ± 0.7\n",
        "SD,1.29,0.73\n",
        ",1.5,2.6\n",
    ],
)
def test_summary_rows_are_no_people(tmp_path, ending):
    table = read(tmp_path, PEOPLE + ending)
    assert table["person"].tolist() == ["P1", "P2", "P3", "P4"] and "line 6" in table.attrs["notes"][-1]


def test_initials_and_items_are_no_summaries(tmp_path):
    assert len(read(tmp_path, PEOPLE + "Max,2,2.5\nSD,1,2.9\n")) == 6
    assert read(tmp_path, PEOPLE + "SD,1,2.9\nMean,1.4,2.7\n")["person"].iloc[-1] == "SD"
    assert len(read(tmp_path, "diagnosis,sex,x\nPD,F,1\nET,M,2\nMedian neuropathy,F,3\n")) == 3
    assert len(read(tmp_path, "item,value\ngait,1\ntotal,4\ngait,2\ntotal,6\n")) == 4
    assert len(read(tmp_path, PEOPLE + "Mean PD,1.5,2.6\nSD,1.3,0.7\nC1,0,3.5\n")) == 5


@pytest.mark.parametrize(
    ("name", "cells", "gaps", "said"),
    [
        ("amplitude", "1.1 -99 0.9 0.5", 1, "-99"),
        ("LEDD", "0 1500 -99 -88 400", 2, "-88"),
        ("z", "-1.2 0.4 -999 2", 1, "-999"),
        ("updrs_3_4", "0 1 -9 99 4", 2, "99"),
        ("age", "61 999 70 99", 1, "999"),
        ("amplitude", "ND 1.1 n.d. NT 0.5", 3, "'ND'"),
        ("sex", "F M -99 F", 1, "-99"),
        ("visit_date", "2025-03-01 ND -99 2025-04-01", 2, "'ND'"),
        ("angle", "-120 -99 -60 15", 0, ""),
        ("score_change", "3 -9 12 0", 0, ""),
        ("diagnosis", "PD ND PD ET", 0, "'ND' stays a label"),
        ("updrs_total", "12 15 99 20", 0, "kept"),
        ("falls", "0 1 2 99", 0, "kept"),
        ("amplitude", "1.1 0.9 unable unable", 0, "'unable'"),
    ],
)
def test_marks_are_missing_only_where_they_cannot_be_values(tmp_path, name, cells, gaps, said):
    values, notes = column(tmp_path, name, cells)
    assert values.isna().sum() == gaps and said in notes and bool(notes) == bool(said)


def test_the_user_has_the_last_word_on_marks(tmp_path):
    assert column(tmp_path, "x", "1 2 -99", missing=None)[0].tolist() == [1, 2, -99]
    assert column(tmp_path, "x", "1 9.0 Unable 3", missing=[9, "unable"])[0].sum() == 4
    assert read(tmp_path, "id,a,b\n9,9,9\n1,2,3\n", missing={"A": 9}).count().tolist() == [2, 1, 2]
    assert read(tmp_path, "id,a,b\n9,9,9\n1,2,3\n", missing=[9]).count().tolist() == [2, 1, 1]


@pytest.mark.parametrize("ending", [".csv", ".xlsx", ".parquet"])
def test_codes_come_back_as_typed(tmp_path, ending):
    table = pd.DataFrame(
        {
            "Familie": ["1.1", "1.10", "1.2", "2.1"],
            "PatientID": ["1.10", "1.20", "2.5", "1.234"],
            "other": ["007", "7", "12", "1.1"],
            "Subject No.": ["1E3", "2E1", "3", "4"],
            "record_id": ["1.1.10", "1.1.11", "1.2.10", "2.1.10"],
            "speed": [1.1, 1.1, 2.5, 3.0],
        }
    )
    write_table(table, tmp_path / f"t{ending}")
    pd.testing.assert_frame_equal(nv.read_table(tmp_path / f"t{ending}"), table)


def test_a_workbooks_codes_are_those_that_excel_shows(tmp_path):
    book = openpyxl.Workbook()
    for row in (["PatientID", "x"], [1.1, 1], [1.1, 2], [1.234, 3], ["Mean", 2]):
        book.active.append(row)
    book.active["A3"].number_format = "0.00"
    book.save(tmp_path / "t.xlsx")
    assert nv.read_table(tmp_path / "t.xlsx")["PatientID"].tolist() == ["1.1", "1.10", "1.234"]


STUDY = pd.DataFrame(
    {
        "id": ["007", "7", "1.10", "1.1"],
        "seen": pd.to_datetime(["2025-03-01", "2025-03-02", None, "2025-03-04"]),
        "grp": [1, 2, 2, 1],
        "q4": [0, 3, 9, 7],
        "age": [61.5, 70, 0, 55],
    }
)
CHOICES = {"grp": {1: "Control", 2: "Ataxia"}, "q4": GRADES | {7: "Not done", 9: "Amputated"}}


def write_spss(path):
    pyreadstat.write_sav(
        STUDY,
        path,
        column_labels={"q4": "Finger tapping"},
        variable_value_labels=CHOICES,
        missing_ranges={"age": [0]},
        compress=path.suffix == ".zsav",
    )


def write_stata(path, version=118):  # by another library than the one that reads it
    table = STUDY.assign(age=STUDY["age"].replace(0, np.nan))
    labels = {"q4": "Finger tapping"}
    table.to_stata(path, write_index=False, version=version, variable_labels=labels, value_labels=CHOICES)


@pytest.mark.parametrize("name", ["t.sav", "t.zsav", "114.dta", "118.dta"])
def test_spss_and_stata_with_their_labels(tmp_path, name):
    path = tmp_path / name
    write_stata(path, int(path.stem)) if path.suffix == ".dta" else write_spss(path)
    table = nv.read_table(path)
    expected = STUDY.assign(grp=["Control", "Ataxia", "Ataxia", "Control"], q4=[0, 3, None, None])
    pd.testing.assert_frame_equal(table, expected.assign(age=[61.5, 70, None, 55]), check_dtype=False)
    assert table.attrs["labels"] == {"q4": "Finger tapping"} and table.attrs["value_labels"]["q4"]["3"] == "Moderate"


def test_too_many_cells_and_a_file_that_crashes_the_library(tmp_path, monkeypatch):
    write_spss(path := tmp_path / "t.sav")
    content = path.read_bytes()
    (damaged := tmp_path / "damaged.sav").write_bytes(content[:569] + b"\x7f" + content[570:])
    with pytest.raises(nv.InputError, match="not a readable SPSS"):
        nv.read_table(damaged)
    monkeypatch.setattr(reader, "MAX_CELLS", 15)
    with pytest.raises(nv.InputError, match="over the limit"):
        nv.read_table(path)


DICTIONARY = """Variable / Field Name,Form Name,Field Type,Field Label,"Choices, Calculations, OR Slider Labels"
record_id,intake,text,Record ID,
sex,intake,radio,<b>Sex</b>,"1, Female | 2, Male"
moca,intake,text,MoCA,
aids,intake,checkbox,Aids,"1, Cane | 2, Walker, wheeled"
seen,motor,text,Date seen,
tap,motor,radio,Tapping,"0, 0: Normal | 1, 1: Slight | 2, 2: Mild"
"""
RAW = """record_id,redcap_event_name,redcap_repeat_instrument,redcap_repeat_instance,sex,moca,aids___1,aids___2,intake_complete,seen,tap,motor_complete
01,start_arm_1,,,1,27,1,0,2,,,
01,start_arm_1,motor,1,,,,,,2025-03-01,2,2
01,start_arm_1,motor,2,,,,,,2025-03-02,1,2
01,end_arm_1,motor,1,,,,,,2025-09-01,0,2
02,start_arm_1,,,,,0,0,0,,,
"""
LABELLED = """Record ID,Event Name,Repeat Instrument,Repeat Instance,Sex,MoCA,Aids (choice=Cane),"Aids (choice=Walker, wheeled)",Complete?,Date seen,Tapping,Complete?
01,Start,,,Female,27,Checked,Unchecked,Complete,,,
01,Start,Motor,1,,,,,,2025-03-01,2: Mild,Complete
01,Start,Motor,2,,,,,,2025-03-02,1: Slight,Complete
01,End,Motor,1,,,,,,2025-09-01,0: Normal,Complete
02,Start,,,,,Unchecked,Unchecked,Incomplete,,,
"""


@pytest.mark.parametrize("export", [RAW, LABELLED], ids=["raw", "labelled"])
@pytest.mark.parametrize("explained", [True, False])
def test_redcap(tmp_path, export, explained):
    (dictionary := tmp_path / "dictionary.csv").write_text(DICTIONARY)
    table = read(tmp_path, export, dictionary=dictionary if explained else None)
    record, _, _, _, sex, moca, cane, walker, _, seen, tap, _ = (table[name].astype(object) for name in table)
    assert record.tolist() == ["01", "01", "01", "02"] and seen[2] == pd.Timestamp("2025-09-01")
    assert sex[:3].tolist() == ["Female" if explained or export is LABELLED else 1] * 3
    assert moca.fillna(-1).tolist() == [27, 27, -1, -1]  # a score is not carried to another event
    assert tap[:3].tolist() == [2, 1, 0] and (cane[0], walker[0]) == ("yes", "no") and pd.isna(cane[3])
    if explained:
        assert table.attrs["labels"]["aids___2"] == "Aids (choice=Walker, wheeled)" and "tap" in table


def test_a_wrong_dictionary_is_refused(tmp_path):
    (dictionary := tmp_path / "dictionary.csv").write_text(DICTIONARY)
    with pytest.raises(nv.InputError, match="same project"):
        read(tmp_path, PEOPLE, dictionary=dictionary)
    with pytest.raises(nv.InputError, match="not a REDCap data dictionary"):
        read(tmp_path, RAW, dictionary=tmp_path / "table.csv")


@settings(max_examples=4)
@given(st.sampled_from(["t.sav", "t.zsav", "t.dta"]), EDITS)
def test_damaged_spss_and_stata(tmp_path_factory, name, edits):
    path = tmp_path_factory.mktemp("damaged") / name
    write_stata(path) if path.suffix == ".dta" else write_spss(path)
    path.write_bytes(edited(path.read_bytes(), edits))
    with result_or_input_error():
        assert len(nv.read_table(path))


@settings(max_examples=3)
@given(st.sampled_from([RAW, LABELLED, PEOPLE + "Mean,-99,ND\nSD,1,1\n"]), EDITS, st.booleans())
def test_damaged_redcap(tmp_path_factory, export, edits, in_dictionary):
    folder = tmp_path_factory.mktemp("damaged")
    (folder / "t.csv").write_bytes(edited(export.encode(), [] if in_dictionary else edits))
    (folder / "d.csv").write_bytes(edited(DICTIONARY.encode(), edits if in_dictionary else []))
    with result_or_input_error():
        assert len(nv.read_table(folder / "t.csv", dictionary=folder / "d.csv" if "ecord" in export else None))
