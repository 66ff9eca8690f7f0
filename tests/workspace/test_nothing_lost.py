"""A workspace that is damaged, deleted from, backed up, exported and merged."""

import io
import os
import shutil
import sqlite3
import stat
import subprocess
import sys
import zipfile
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from browser import FIXTURES, ROOT

import neuroviz as nv
from neuroviz import simulate
from neuroviz.cli import main
from neuroviz.exams import REGISTRY, get_exam
from neuroviz.workspace.database import DAYS_KEPT, backups_newest_first

E = "finger-tapping"
pytestmark = pytest.mark.filterwarnings("error::neuroviz.DataWarning")


def taps(count=8, **options):
    return nv.analyze(simulate.tapping(right=simulate.Rhythm(count=count)).recording(), E, **options)


def everything_in(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def counts(workspace):
    return workspace.table()[["patient", "tap_count_right"]].to_numpy().tolist()


@pytest.fixture
def workspace(tmp_path):
    made = nv.Workspace(tmp_path / "w")
    made.save(taps(8), "SECRET-1", note="private words")
    made.save(taps(10), "P2")
    return made


@pytest.fixture
def other(tmp_path):
    return nv.Workspace(tmp_path / "other")


@pytest.fixture
def filmed(tmp_path):
    """Patient 007, whose recording 1 has a kept video."""
    made = nv.Workspace(tmp_path / "filmed")
    made.import_patient(FIXTURES / "patient_v1.zip")
    return made


MISHAPS = {
    "removed": Path.unlink,
    "emptied": lambda path: path.write_bytes(b""),
    "overwritten": lambda path: path.write_bytes(b"not a database " * 500),
    "cut short": lambda path: path.write_bytes(path.read_bytes()[:5000]),
}


@pytest.mark.parametrize("mishap", MISHAPS)
def test_a_lost_database_is_refused_untouched_and_its_backup_offered(workspace, mishap):
    MISHAPS[mishap](workspace.folder / "workspace.db")
    before = everything_in(workspace.folder)
    for use in (
        lambda: nv.Workspace(workspace.folder),
        lambda: workspace.save(taps(12), "P3"),
        lambda: workspace.delete(1),
    ):
        with pytest.raises(nv.InputError, match="neuroviz restore"):
            use()
    assert everything_in(workspace.folder) == before
    assert main(["restore", "--workspace", str(workspace.folder)]) == 0
    assert (
        counts(workspace) == [["P2", 10], ["SECRET-1", 8]] and workspace.reanalyze(2).features["tap_count_right"] == 10
    )
    with pytest.raises(nv.InputError, match="is whole"):
        nv.Workspace.restore(workspace.folder)


def test_a_format_1_workspace_without_its_database_is_refused_too(tmp_path):
    (shutil.copytree(FIXTURES / "workspace_v1", tmp_path / "old") / "workspace.db").unlink()
    with pytest.raises(nv.InputError, match=r"is missing.*no backup"):
        nv.Workspace(tmp_path / "old")


def test_a_deletion_takes_only_its_own_files_whatever_the_database_lists(workspace):
    with closing(sqlite3.connect(workspace.folder / "workspace.db")) as database, database:
        database.execute("DELETE FROM recordings WHERE patient = 'P2'")  # as in a backup from before P2
    workspace.delete(workspace.save(taps(12), "P3"))
    assert len(list(workspace.folder.glob("keypoints/*"))) == 2 and {
        path.parent.name for path in workspace.strays()
    } == {"charts", "keypoints"}
    workspace.strays(erase=True)
    assert len(list(workspace.folder.glob("keypoints/*"))) == 1 and workspace.result(1)


def test_backups_rotate_and_one_is_made_before_a_migration(tmp_path):
    folder = shutil.copytree(FIXTURES / "workspace_v1", tmp_path / "old")
    workspace = nv.Workspace(folder)
    with closing(sqlite3.connect(folder / "backup-format-1.db")) as database:
        assert database.execute("PRAGMA user_version").fetchone() == (1,)
        assert database.execute("SELECT COUNT(*) FROM recordings").fetchone() == (3,)
    for day in range(1, 10):
        shutil.copy(folder / "backup-format-1.db", old := folder / f"backup-2020-01-0{day}.db")
        os.utime(old, (day, day))
    workspace.edit(1, note="changed")
    assert len(list(folder.glob("backup-2*.db"))) == DAYS_KEPT and (folder / "backup-format-1.db").exists()
    backups_newest_first(folder)[0].write_bytes(b"damaged too")
    (folder / "workspace.db").unlink()
    assert nv.Workspace.restore(folder).details(1)["note"] == "Müde"


def test_what_is_in_the_bin_comes_back_whole(filmed):
    table, history, video = filmed.table(), filmed.history(1), filmed.file(1).read_bytes()
    model = filmed.save_model("{}")
    filmed.delete_model(model)
    filmed.delete_video(1, to_bin=True)
    filmed.delete(2, to_bin=True)
    filmed.delete_patient("007", to_bin=True)
    assert filmed.patients().empty and not filmed.models() and not filmed.strays()
    assert filmed.bin()["kind"].tolist() == ["patient", "recording", "video", "model"]
    with pytest.raises(nv.InputError, match="bring that back first"):
        filmed.undelete(2)
    assert [filmed.undelete(entry) for entry in filmed.bin()["entry"]] == [[1], [2], [1], []]
    pd.testing.assert_frame_equal(filmed.table(), table)
    assert (filmed.history(1), filmed.file(1).read_bytes(), model.read_text()) == (history, video, "{}")


def test_undoing_replaces_nothing_that_was_saved_since(workspace):
    workspace.delete(1, to_bin=True)
    number = workspace.save(taps(8), "P9")
    with pytest.raises(nv.InputError, match="saved again since, for patient P9"):
        workspace.undelete(1)
    workspace.empty_bin()
    assert workspace.reanalyze(number).features["tap_count_right"] == 8


@pytest.mark.parametrize("how", ["at once", "through the bin", "at once, from the bin"])
def test_erasing_leaves_no_trace_even_in_the_backups(workspace, how):
    def keep_as_older(day):
        shutil.copy(backups_newest_first(workspace.folder)[0], workspace.folder / f"backup-2020-01-0{day}.db")

    keep_as_older(1)
    (workspace.folder / "workspace.db").write_bytes(b"damaged, with SECRET-1 in it " * 200)
    nv.Workspace.restore(workspace.folder)
    workspace.delete_patient("SECRET-1", to_bin=how != "at once")
    keep_as_older(2)
    if how == "through the bin":
        workspace.empty_bin()
    elif how != "at once":
        workspace.delete_patient("SECRET-1")
    left = everything_in(workspace.folder)
    assert not [name for name, content in left.items() if b"SECRET" in content or b"private words" in content]
    assert b"P2" in left["backup-2020-01-01.db"] and len(list(workspace.folder.glob("keypoints/*"))) == 1


@pytest.mark.parametrize(
    "call", [f"import_patient(r'{FIXTURES / 'patient_v1.zip'}')", "delete_video(1)"], ids=["saving", "deleting"]
)
@pytest.mark.slow
def test_no_video_outlives_its_record_after_a_kill(filmed, other, call):
    workspace = filmed if "delete" in call else other
    code = f"""
import os, neuroviz as nv
from neuroviz.workspace import archive, records
workspace, store = nv.Workspace(r'{workspace.folder}'), archive.store_file
records.settle_pending = lambda *_: os._exit(9)
archive.store_file = lambda folder, name, write: (store(folder, name, write), 'videos' in name and os._exit(9))
workspace.{call}
"""
    assert subprocess.run([sys.executable, "-c", code], cwd=ROOT).returncode == 9
    assert list(workspace.folder.glob("videos/*"))
    nv.Workspace(workspace.folder)
    assert not [*workspace.folder.glob("videos/*"), *workspace.folder.glob("previews/*")]


def test_one_step_makes_a_backup_that_is_a_workspace(filmed, tmp_path, capsys):
    assert main(["backup", str(tmp_path / "all.zip"), "--video", "--workspace", str(filmed.folder)]) == 0
    assert "holds 1 video" in capsys.readouterr().err
    shutil.unpack_archive(tmp_path / "all.zip", tmp_path / "again")
    again = nv.Workspace(tmp_path / "again")
    pd.testing.assert_frame_equal(again.table(), filmed.table())
    assert again.file(1).read_bytes() == filmed.file(1).read_bytes() and filmed.back_up(io.BytesIO()) == 0


@pytest.mark.skipif(sys.platform == "win32", reason="has other kinds of rights")
def test_only_the_owner_can_read_a_workspace_whose_folder_existed(tmp_path):
    (tmp_path / "study").mkdir(0o755)
    old = shutil.copytree(FIXTURES / "workspace_v1", tmp_path / "old")
    for folder in (tmp_path / "study", old):
        nv.Workspace(folder).import_patient(FIXTURES / "patient_v1.zip")
        assert {stat.S_IMODE(path.stat().st_mode) for path in (folder, *folder.rglob("*"))} == {0o700, 0o600}


def test_the_place_shown_is_the_true_one(tmp_path):
    (tmp_path / "true").mkdir()
    (tmp_path / "redirected").symlink_to(tmp_path / "true")
    assert nv.Workspace(tmp_path / "redirected").place == (tmp_path / "true").resolve()


def test_an_export_leaves_video_out_unless_asked_and_says_which(filmed, other, tmp_path):
    with pytest.warns(nv.DataWarning, match="video=True"):
        assert filmed.export_patient("007", path := tmp_path / "a.zip") == 0
    assert not [name for name in zipfile.ZipFile(path).namelist() if "video" in name.lower() or "preview" in name]
    assert other.import_patient(path) == [1, 2] and other.file(1) is None
    assert filmed.export_patient("007", path, video=True) == 1 and "HOLDS VIDEO.txt" in zipfile.ZipFile(path).namelist()
    assert other.import_patient(path) == [] and other.file(1).exists()
    other.delete_video(1)
    assert other.import_patient(path) == [] and not list(other.folder.glob("videos/*"))


def rezipped(path, keep=lambda name: True, prefix=""):
    with zipfile.ZipFile(path) as source, zipfile.ZipFile(changed := io.BytesIO(), "w") as target:
        for name in filter(keep, source.namelist()):
            target.writestr(f"__MACOSX/{prefix}._{name}", b"\x00\x05\x16\x07")
            target.writestr(prefix + name, source.read(name))
    return changed


@pytest.mark.parametrize("lacking", ["previews/", "videos/", "keypoints/"])
def test_a_failed_import_leaves_nothing_behind(other, lacking):
    with pytest.raises(nv.InputError, match="Nothing was imported"):
        other.import_patient(rezipped(FIXTURES / "patient_v1.zip", lambda name: not name.startswith(lacking)))
    assert list(everything_in(other.folder)) == ["workspace.db"]


def test_an_archive_that_a_mac_unpacked_and_zipped_again_opens(other):
    assert other.import_patient(rezipped(FIXTURES / "patient_v1.zip", prefix="patient/")) == [1, 2]


def test_a_failed_export_leaves_the_earlier_one(workspace, tmp_path):
    workspace.export_patient("P2", path := tmp_path / "P2.zip")
    before = path.read_bytes()
    shutil.rmtree(workspace.folder / "keypoints")
    with pytest.raises(nv.InputError, match="missing or damaged"):
        workspace.export_patient("P2", path)
    assert path.read_bytes() == before and sorted(each.name for each in tmp_path.iterdir()) == ["P2.zip", "w"]


def send(source, target, patient="P2"):
    source.export_patient(patient, archive := io.BytesIO())
    target.import_patient(archive)
    return archive


def correct(workspace, number, remove=0, **options):
    tap = workspace.result(number).events["taps_right"][remove]
    result = workspace.reanalyze(number, corrections={"removed": {"taps_right": [tap]}}, **options)
    workspace.save(result, workspace.details(number)["patient"], people=workspace.people(number), replacing=number)


def test_an_import_brings_newer_work_and_an_older_one_undoes_nothing(workspace, other):
    workspace.edit(2, note="first", site="North")
    older = send(workspace, other)
    correct(workspace, 2, end=2.85)
    workspace.edit(2, score=2, note="", date="2020-02-02")
    other.edit(1, site="South")
    send(workspace, other)
    other.import_patient(older)
    assert counts(other) == [["P2", workspace.result(2).features["tap_count_right"]]] != [["P2", 10]]
    assert [other.details(1)[name] for name in ("score", "note", "date", "site")] == [2, "", "2020-02-02", "South"]
    assert other.history(1) == workspace.history(2)


def test_where_both_changed_the_conflict_is_named_and_nothing_is_replaced(workspace, other):
    send(workspace, other)
    for each, number, place in ((workspace, 2, 0), (other, 1, -1)):
        correct(each, number, place)
        each.edit(number, score=2 + place)
    before = other.history(1)
    with pytest.warns(nv.DataWarning) as caught:
        send(workspace, other)
    said = " ".join(str(each.message) for each in caught)
    assert "score 1.0 here and 2.0 in the archive" in said and "corrected or measured differently" in said
    assert other.history(1) == before and other.details(1)["score"] == 1


def test_an_import_never_mixes_two_patients(workspace, other):
    other.save(taps(10), "Another")
    workspace.edit(2, score=3)
    with pytest.warns(nv.DataWarning, match="Patient Another's .* belongs to patient P2 in the archive"):
        send(workspace, other)
    assert other.details(1)["score"] is None


@pytest.mark.parametrize("first", ["entered", "recorded"])
def test_a_new_take_keeps_the_clinicians_score(other, first):
    def take(seed):
        recording, options = simulate.scored_example("elbow-flexion", 2, np.random.default_rng(seed))
        return nv.analyze(recording, "fugl-meyer", **options)

    def scored():
        return assessment.items().set_index("item").loc["elbow-flexion", ["score", "status"]].tolist()

    assessment = nv.Assessment(other, "P1", "2025-03-31", "right")
    assessment.enter("elbow-flexion", 1) if first == "entered" else assessment.record(take(0), score=1)
    for seed in (0, 1):
        assessment.record(take(seed))
        assert scored() == [1, "clinician"]
    assessment.record(take(0), score=0)
    assert scored() == [0, "clinician"]
    assessment.enter("elbow-flexion", None)
    assert scored() == [2, "provisional"]


def test_a_record_of_an_exam_that_is_gone_lists_opens_and_moves(workspace, other, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setitem(REGISTRY, "my-tapping", replace(get_exam(E), name="my-tapping"))
        number = workspace.save(nv.analyze(taps(12).recording, "my-tapping"), "P3")
    result = workspace.result(number)
    assert result.table().set_index("feature")["value"]["tap_count_right"] == len(result.events["taps_right"]) == 12
    assert 'data-feature="tap_count_right" title="">12<' in nv.visit_report(workspace, number)
    send(workspace, other, "P3")
    assert counts(other) == [["P3", 12]]
    with pytest.raises(nv.InputError, match="no exam called 'my-tapping'"):
        workspace.reanalyze(number)


def test_half_written_keypoints_are_made_again_not_read(other, tmp_path):
    nv.write_keypoints(taps(9).recording, path := tmp_path / "taps.csv")
    number = other.add(path, E, "P1")
    stored = next(other.folder.glob("keypoints/*"))
    stored.write_bytes(stored.read_bytes()[:3000])
    assert other.add(path, E, "P1") == number and other.reanalyze(number).features["tap_count_right"] == 9


def test_an_older_database_that_is_put_in_place_does_not_cost_the_newer_backup(workspace):
    older = (workspace.folder / "workspace.db").read_bytes()
    workspace.save(taps(12), "P3")
    (workspace.folder / "workspace.db").write_bytes(older)
    workspace.edit(1, note="later")
    assert any(b"P3" in path.read_bytes() for path in backups_newest_first(workspace.folder))


def test_an_export_keeps_an_earlier_one_that_holds_more(filmed, tmp_path):
    filmed.export_patient("007", path := tmp_path / "a.zip", video=True)
    before = path.read_bytes()
    with pytest.warns(nv.DataWarning, match="kept as"):
        filmed.export_patient("007", path, video=False)
    assert (tmp_path / "a.zip.1.bak").read_bytes() == before


def test_an_import_names_a_recording_that_is_in_the_bin_or_was_given_to_another(workspace, other):
    archive = send(workspace, other)
    other.delete(1, to_bin=True)
    with pytest.warns(nv.DataWarning, match="is in the bin"):
        assert other.import_patient(archive) == []
    other.undelete(1)
    workspace.edit(2, patient="P7")
    with pytest.warns(nv.DataWarning, match="belongs to patient P7 in the archive"):
        send(workspace, other, "P7")
    assert counts(other) == [["P2", 10]]


def test_a_conflict_that_was_settled_stays_settled(workspace, other):
    send(workspace, other)
    workspace.edit(2, score=2)
    for score in (1, 2):
        other.edit(1, score=score)
    send(workspace, other)
    workspace.edit(2, score=3)
    send(workspace, other)
    assert other.details(1)["score"] == 3


def test_a_backup_is_made_despite_a_damaged_file_and_is_whole_without_video(filmed, tmp_path):
    filmed.file(2, "keypoints").write_bytes(b"damaged")
    with pytest.warns(nv.DataWarning, match=r"lack a file \(no. 2\)"):
        filmed.back_up(tmp_path / "all.zip")
    shutil.unpack_archive(tmp_path / "all.zip", tmp_path / "again")
    assert not nv.Workspace(tmp_path / "again").recordings()["keeps_video"].any()
    assert main(["backup", str(tmp_path / "none.zip"), "--workspace", str(tmp_path)]) == 2


def test_the_users_own_files_in_the_folder_keep_their_rights(tmp_path):
    (tmp_path / "models").mkdir()
    (script := tmp_path / "models" / "fit.sh").touch(0o755)
    nv.Workspace(tmp_path)
    assert script.stat().st_mode & 0o777 == 0o755


def test_a_take_that_is_saved_outside_the_assessment_leaves_the_score(other):
    assessment = nv.Assessment(other, "P1 ", pd.Timestamp("2025-03-31 14:00"), "right")
    assessment.enter("elbow-flexion", 1)
    recording, options = simulate.scored_example("elbow-flexion", 2, np.random.default_rng(0))
    other.save(nv.analyze(recording, "fugl-meyer", **options), "P1", date="2025-03-31")
    assert assessment.items().set_index("item").loc["elbow-flexion", "score"] == 1
