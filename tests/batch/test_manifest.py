"""A batch keeps people apart, and measures again what has changed."""

import json
import shutil
import unicodedata
import zipfile

import openpyxl
import pandas as pd
import pytest

import neuroviz as nv
from neuroviz.batch import run as workers
from neuroviz.batch.jobs import sort_into_folders
from neuroviz.simulate import Rhythm, tapping

E = "finger-tapping"


@pytest.fixture(autouse=True)
def _without_worker_processes(monkeypatch):
    """Starting one takes seconds, and test_batch.py covers them."""
    monkeypatch.setattr(workers, "run_locally", lambda work, jobs, cores: ((n, work(job)) for n, job in jobs.items()))


@pytest.fixture
def workspace(tmp_path):
    return nv.Workspace(tmp_path / "w")


@pytest.fixture
def manifest(tmp_path):
    """Writes a clip for each row, with 6, 7, 8 ... taps, and the manifest."""

    def write(rows, header="file,person", encoding="utf-8", spelling=str):
        for count, row in enumerate(rows, 6):
            (path := tmp_path / spelling(row.split(",")[0])).parent.mkdir(exist_ok=True)
            nv.write_keypoints(tapping(right=Rhythm(rate=3, count=count)).recording(), path)
        (tmp_path / "list.csv").write_text("\n".join([header, *rows]), encoding=encoding)
        return tmp_path / "list.csv"

    return write


def run(source, **how):
    return nv.run_batch(source, E, cores=1, **how)


@pytest.mark.parametrize("codes", [["1.1", "1.10", "007", "7"], ["p1", "P1", "P1.", "NA", "1e3", "TRUE", "1/2/25"]])
def test_codes_stay_as_written(manifest, workspace, tmp_path, codes):
    table = run(
        manifest([f"{n}.csv,{code}" for n, code in enumerate(codes)]), workspace=workspace, out=tmp_path / "o.csv"
    )
    assert table["person"].tolist() == workspace.table().sort_values("tap_count_right")["patient"].tolist() == codes
    assert pd.read_csv(tmp_path / "o.csv", dtype=str, keep_default_na=False)["person"].tolist() == codes


def test_codes_stay_as_excel_shows_them(manifest, tmp_path):
    manifest(["a.csv,x"])
    book = openpyxl.Workbook()
    book.active.append(["File", "Subject ID", "height"])
    for value, shown in ((1.1, "General"), (1.1, "0.00"), (7, "000"), (7, "General"), (1.234, "General")):
        book.active.append(["a.csv", value, 1.755])
        book.active.cell(book.active.max_row, 2).number_format = shown
    book.save(tmp_path / "list.xlsx")
    table = run(tmp_path / "list.xlsx")
    assert table["Subject ID"].tolist() == ["1.1", "1.10", "007", "7", "1.234"] and set(table["height"]) == {1.755}


@pytest.mark.parametrize("blank", ["", " ", "NA", "-"])
def test_a_blank_person_is_an_error_of_its_row(manifest, workspace, blank):
    source = manifest(["clips/a.csv,17", f"clips/b.csv,{blank}", f"clips/c.csv,{blank}"])
    for table in (run(source), run(source, workspace=workspace)):
        assert table["person"][0] == "17" and table["error"].str.contains("blank").tolist() == [False, True, True]
    assert workspace.patients()["patient"].tolist() == ["17"]


def test_paths_from_elsewhere_do_not_become_one_patient(manifest, workspace, tmp_path):
    table = run(manifest([str(tmp_path / "a.csv"), str(tmp_path / "b.csv")], "file"), workspace=workspace)
    assert table["error"].str.contains("add a person column").all() and workspace.patients().empty


def test_file_names_stay_as_written(manifest):
    names = ["visit  2.csv", "Tap.csv", "tap.csv", "007", "Müller.csv", "my first visit.csv"]
    source = manifest(
        [f"{name},," for name in names], "file,site,note", spelling=lambda name: unicodedata.normalize("NFD", name)
    )
    table = run(source)
    assert table["file"].tolist() == names and table["tap_count_right"].tolist() == [6, 7, 8, 9, 10, 11]


@pytest.mark.parametrize(
    ("encoding", "row"),
    [
        *((name, "Zoë.csv,Å1,früh") for name in ("utf-8-sig", "utf-16", "cp1252", "mac_roman")),
        ("cp1252", "a.csv,Å1,früh"),
        ("cp1250", "Łódź.csv,Ś1,ráno"),
        ("cp1251", "a.csv,П017,до приёма лекарства"),
        ("cp932", "歩行.csv,患者1,朝"),
    ],
)
def test_a_manifest_in_any_usual_encoding(manifest, encoding, row):
    table = run(manifest([row], "file,person,condition", encoding))
    assert table.loc[0, ["file", "person", "condition", "tap_count_right"]].tolist() == [*row.split(","), 6]
    assert encoding.startswith("utf") != (f"was read as {encoding}" in " ".join(table.attrs["notes"]))


def test_an_encoding_that_is_given_wins(manifest):
    table = run(manifest(["a.csv,П017"], encoding="cp1251"), encoding="cp1251")
    assert table["person"][0] == "П017" and table.attrs["notes"] == []


@pytest.mark.slow
def test_changed_options_are_measured_again_and_the_clinicians_work_stays(manifest, workspace):
    source = manifest(["a.csv,P1"])
    run(source, workspace=workspace)
    last = workspace.result(1).events["taps_right"][-1]
    edited = workspace.reanalyze(1, cutoff=20, start=0.1, corrections={"removed": {"taps_right": [last]}})
    workspace.save(edited, "P1", people=workspace.people(1), replacing=1, score=2, note="mine")
    for options, interval, resumed in (
        ({}, 1 / 3, 1),
        ({"speed": 2}, 1 / 6, 0),
        ({"speed": 2}, 1 / 6, 1),
        ({}, 1 / 3, 0),
    ):
        table = run(source, workspace=workspace, **options)
        assert table.attrs["resumed"] == resumed and "keeps its cutoff, 20" in table["warnings"][0]
        for rows in (table, workspace.table()):
            assert rows[["interval_mean_right", "tap_count_right"]].to_numpy().tolist() == [
                [pytest.approx(interval, rel=0.02), 5]
            ]
    assert (workspace.details(1)["score"], workspace.details(1)["note"]) == (2, "mine")
    assert "do not fit another mirrored" in run(source, workspace=workspace, mirrored=True)["error"][0]


def test_a_table_that_was_edited_since_is_kept(manifest, tmp_path):
    source, out = manifest(["a.csv,P1"]), tmp_path / "out.csv"
    assert [run(source, out=out).attrs["notes"] for _ in range(2)] == [[], []]
    out.write_bytes(mine := out.read_bytes().replace(b"P1", b"P1 (mine)"))
    assert "out.csv.1.bak" in run(source, out=out).attrs["notes"][0]
    assert (tmp_path / "out.csv.1.bak").read_bytes() == mine


@pytest.mark.slow
def test_what_a_mac_adds_to_folders_and_zips_is_passed_over(manifest, workspace, tmp_path):
    manifest(["study/a.csv,P1"])
    (frames := tmp_path / "study" / "walk").mkdir()
    for number in range(30):
        hand = [value for point in range(21) for value in (100 + point * (1 + number % 2), 50 + point, 1)]
        (frames / f"v_{number:012d}_keypoints.json").write_text(
            json.dumps({"people": [{"hand_left_keypoints_2d": hand}]})
        )
    number = workspace.add(frames, E, "P1", fps=30)
    for name in (
        "study/.DS_Store",
        "study/._a.csv",
        "study/__MACOSX/a.csv",
        "study/walk/.DS_Store",
        "study/walk/._v_0_keypoints.json",
    ):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_bytes(b"\x00\x05\x16\x07")
    assert run(tmp_path / "study", fps=30)[["file", "error"]].to_numpy().tolist() == [["a.csv", None], ["walk", None]]
    assert workspace.add(frames, E, "P1", fps=30) == number
    with zipfile.ZipFile(zipped := shutil.make_archive(tmp_path / "walk", "zip", frames), "a") as archive:
        archive.writestr("__MACOSX/v_000000000003_keypoints.json", b"\x00\x05\x16\x07")
    assert len(nv.read_keypoints(zipped, fps=30)[0].time) == 30


def test_dotted_codes_outlast_reading_the_table_back(manifest, tmp_path):
    run(manifest(["a.csv,1.1", "b.csv,1.2", "c.csv,1.10"]), out=tmp_path / "out.csv")
    assert nv.read_table(tmp_path / "out.csv")["person"].tolist() == ["1.1", "1.2", "1.10"]


@pytest.mark.parametrize("heading", ["ID", "Patient No", "participant_id"])
def test_other_headings_name_the_person_too(manifest, workspace, heading):
    run(manifest(["clips/a.csv,007", "clips/b.csv,7"], f"file,{heading}"), workspace=workspace)
    assert workspace.patients()["patient"].tolist() == ["007", "7"]


def test_two_columns_that_disagree_on_who_is_who_are_refused(manifest):
    with pytest.raises(nv.InputError, match="disagree on who is who"):
        run(manifest(["a.csv,yes,P1", "b.csv,yes,P2"], "file,patient,person"))


@pytest.mark.slow
def test_a_code_that_was_guessed_is_put_right_by_the_next_run(manifest, workspace):
    notes = run(manifest(["clips/a.csv,Dvořák"], "file,who"), workspace=workspace).attrs["notes"]
    assert "taken from the file's subfolder" in notes[-1]
    source = manifest(["clips/a.csv,Dvořák"], encoding="cp1250")
    for encoding, code in ((None, "Dvoøák"), ("cp1250", "Dvořák")):
        assert "was moved from patient" in run(source, workspace=workspace, encoding=encoding)["warnings"][0]
        assert workspace.patients()["patient"].tolist() == [code]
    assert "already saved for patient Dvořák" in run(manifest(["clips/a.csv,P2"]), workspace=workspace)["error"][0]


@pytest.mark.slow
def test_a_second_row_or_run_replaces_and_brings_back_nothing_in_silence(manifest, workspace):
    source = manifest(["a.csv,P1,1", "a.csv,P1,2"], "file,person,speed")
    assert "An earlier row" in run(source, workspace=workspace)["error"][1]
    workspace.delete(1, to_bin=True)
    assert "in the bin" in run(source, workspace=workspace)["error"][0]


def test_files_that_lost_their_folders_are_put_back_unless_their_names_repeat(tmp_path):
    (folder := tmp_path / "sent").mkdir()
    for name in ("a.csv", "b.csv", "c.csv"):
        (folder / name).write_text(name)
    (manifest := folder / "manifest.csv").write_text("file\nP1/off/a.csv\nP2\\b.csv\n../c.csv\n")
    sort_into_folders(manifest)
    found = {path.relative_to(folder).as_posix() for path in tmp_path.rglob("?.csv")}
    assert found == {"P1/off/a.csv", "P2/b.csv", "c.csv"}
    manifest.write_text("file\nP1/c.csv\nP2/c.csv\n")
    with pytest.raises(nv.InputError, match="lose their folders"):
        sort_into_folders(manifest)
