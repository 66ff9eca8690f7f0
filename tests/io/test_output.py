"""Files that we write appear whole, and take the place of nobody's work."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from browser import FIXTURES, ROOT
from videos import marked_frames

import neuroviz as nv
from neuroviz import models
from neuroviz.io.video.writer import VideoWriter
from neuroviz.simulate import Rhythm, tapping

SET_UP = f"""
import neuroviz as nv, pandas as pd
from pathlib import Path
from neuroviz import models, simulate
from neuroviz.io.export import write_table
from neuroviz.io.video_writer import write_preview
taps = simulate.tapping(simulate.Rhythm(count=2), fps=10)
workspace = nv.Workspace("w")
workspace.import_patient(r"{FIXTURES / "patient_v1.zip"}")
model = models.load_model(r"{FIXTURES / "model_v1.json"}")
table = pd.DataFrame({{"a": range(3000)}})
writers = {{
    "points.csv": lambda path: nv.write_keypoints(taps.recording(), path),
    "model.json": model.save,
    "patient.zip": lambda path: workspace.export_patient("007", path, video=False),
    "taps.mp4": taps.render,
    "preview.mp4": lambda path: write_preview(workspace.file(1), path),
    **{{f"table.{{kind}}": lambda path: write_table(table, path) for kind in ("csv", "xlsx", "parquet")}},
}}
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on file size")
@pytest.mark.slow
def test_on_a_full_disk_every_earlier_file_stays_and_no_part_is_left(tmp_path):
    code = f"""{SET_UP}
import resource
for name, write in writers.items():
    write(Path(name))
before = {{path: path.read_bytes() for path in Path().glob("*.*")}}
resource.setrlimit(resource.RLIMIT_FSIZE, (2000, -1))
for name, write in writers.items():
    try:
        write(Path(name))
    except nv.InputError as error:
        print(name, "check the free space" in str(error))
print({{path: path.read_bytes() for path in Path().glob("*.*")}} == before)
"""
    done = subprocess.run(
        [sys.executable, "-c", code],
        cwd=tmp_path,
        env={**os.environ, "PYTHONPATH": str(ROOT)},
        capture_output=True,
        text=True,
    )
    assert [line.split()[-1] for line in done.stdout.splitlines()] == ["True"] * 9, done.stdout + done.stderr


@pytest.mark.parametrize("name", ["points.csv", "model.json", "patient.zip", "taps.mp4", "preview.mp4"])
@pytest.mark.filterwarnings("error::neuroviz.DataWarning")
def test_another_programs_file_is_kept_and_our_own_is_replaced(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    exec(SET_UP, names := {})
    Path(name).write_text("my thesis")
    with pytest.warns(nv.DataWarning, match=f"kept as '{name}.1.bak'"):
        names["writers"][name](Path(name))
    names["writers"][name](Path(name))
    assert [path.read_text() for path in tmp_path.glob("*.bak")] == ["my thesis"] and Path(name).stat().st_size > 1000


def test_the_file_that_was_read_is_kept_unless_told(tmp_path):
    nv.write_keypoints(tapping(Rhythm(count=9)).recording(), path := tmp_path / "taps.csv")
    original, trimmed = path.read_bytes(), nv.analyze(path, "finger-tapping", end=1).recording
    with pytest.warns(nv.DataWarning):
        nv.write_keypoints(trimmed, path)
    nv.write_keypoints(trimmed, path, overwrite=True)
    models.load_model(FIXTURES / "model_v1.json").save(path, overwrite=True)
    assert [each.read_bytes() for each in tmp_path.glob("*.bak")] == [original]


def test_a_preview_that_is_broken_off_does_not_appear(tmp_path):
    with pytest.raises(KeyboardInterrupt), VideoWriter(tmp_path / "preview.mp4") as writer:
        for time, rgb in marked_frames([0, 0.1, 0.2]):
            writer.write(rgb, time)
        assert not (tmp_path / "preview.mp4").exists()
        raise KeyboardInterrupt
    assert list(tmp_path.iterdir()) == []


def test_a_link_stays_a_link_and_rights_stay(tmp_path):
    (true := tmp_path / "true.csv").touch(0o640)
    (link := tmp_path / "link.csv").symlink_to(true)
    nv.write_keypoints(tapping().recording(), link)
    assert link.is_symlink() and true.stat().st_mode & 0o777 == 0o640 and nv.read_keypoints(true)
