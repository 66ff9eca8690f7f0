"""What each page of the docs takes its reader to have. A maker writes files here, and may return names for Python."""

import shutil
import subprocess
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from browser import ROOT
from keypoint_files import trc

import neuroviz as nv
from neuroviz import simulate
from neuroviz.exams import REGISTRY
from neuroviz.simulate import Rhythm
from neuroviz.simulate.demos import DEMOS

FEATURES = ["amplitude_mean", "interval_mean", "speed_mean"]


def short_taps(side):
    """With few frames, since they are really tracked."""
    return simulate.tapping(**{side: Rhythm(2.5, count=5, start=0.2)}, fps=15)


def keypoints(simulation, name):
    Path(name).parent.mkdir(exist_ok=True)
    nv.write_keypoints(simulation.recording(), name)


def visit_folder():
    keypoints(simulate.tapping(left=Rhythm(count=10)), "clips/taps.csv")
    keypoints(simulate.walking(), "clips/walk.csv")


@cache
def tapped():
    return nv.analyze(simulate.tapping().recording(), "finger-tapping")


def study_table():
    """The demo cohort as a trial, with a few features."""
    table = nv.read_table(nv.demo("cohort_tapping.csv"))
    number = table["person"].str[1:].astype(int)
    is_ill = table.groupby("person")["score"].transform("mean") > 1.5
    return table[["person", "score", *FEATURES]].assign(
        group=np.where(is_ill, "PD", "control"),
        age=35 + number * 7 % 45,
        sex=np.where(number % 3, "male", "female"),
        arm=np.where(number % 2, "drug", "placebo"),
        week=np.where(table["condition"] == "off", 0, 12),
    )


def checkout():
    """What the tools read and write, so that they leave the real one alone."""
    for folder in ("neuroviz", "tools", "validation", "data", "docs", "tests/fixtures"):
        shutil.copytree(ROOT / folder, folder, ignore=shutil.ignore_patterns("__pycache__"), dirs_exist_ok=True)


def readme():
    visit_folder()
    shutil.copy(nv.demo("tapping_normal.mp4"), "taps.mp4")
    keypoints(simulate.walking(), "videos/walk.csv")


def api():
    shutil.copy(nv.demo("tapping_normal.mp4"), "visit.mp4")
    short_taps("right").render("clip1.mp4")
    shutil.copy(nv.demo("hand_tremor.mp4"), "clip2.mp4")
    shutil.copy(nv.demo("fugl_meyer_elbow.mp4"), "elbow.mp4")
    visit_folder()
    recording = simulate.upper_limb("elbow-flexion").recording()
    pd.DataFrame({"time": recording.time, "acc_x": 0.0, "acc_y": 0.0, "acc_z": 9.8}).to_csv("imu.csv", index=False)
    number = nv.Workspace().save(tapped(), "P016")
    lost_workspace("lost")
    return {"source": "visit.mp4", "exam": "finger-tapping", "recording": recording, "number": number, "folder": "lost"}


def batch():
    keypoints(simulate.tapping(), "videos/taps.csv")
    Path("a").mkdir()
    short_taps("left").render("a/taps.mp4")
    # The manifest is the page's own table.
    section = (ROOT / "docs/batch.md").read_text(encoding="utf-8").partition("## The manifest")[2].partition("\n## ")[0]
    header, _, *rows = (line.strip("| ").split(" | ") for line in section.splitlines() if line.startswith("|"))
    pd.DataFrame(rows, columns=header).to_csv("manifest.csv", index=False)


def cohorts():
    table = study_table()[["person", "score", "age", *FEATURES]]
    is_own = table.index // 4 % 2 == 0  # every second person
    table[is_own].to_csv("cohort.csv", index=False)
    table[~is_own].to_csv("other_site.csv", index=False)
    study_table().to_csv("trial.csv", index=False)
    return {"result": tapped()}


def exports():
    simulate.walking(seconds=2.6, fps=15).render("walk.mp4")


def formats():
    walk = simulate.walking().recording(metric=True)
    Path("walk.trc").write_text(trc(walk).replace("L.hip", "M7").replace("R.hip", "M8"))
    study_table().to_csv("table.csv", index=False)
    Path("export.csv").write_text("record_id,sex,moca\n01,1,27\n02,2,24\n")
    Path("dictionary.csv").write_text(
        'Variable / Field Name,Form Name,Field Type,Field Label,"Choices, Calculations, OR Slider Labels"\n'
        "record_id,intake,text,Record ID,\n"
        'sex,intake,radio,Sex,"1, Female | 2, Male"\n'
        "moca,intake,text,MoCA,\n"
    )


def findings():
    return {"result": tapped()}


def privacy():
    request = ["openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", "/CN=localhost"]
    subprocess.run([*request, "-keyout", "key.pem", "-out", "certificate.pem"], check=True, capture_output=True)
    Path("server.pem").write_text(Path("certificate.pem").read_text() + Path("key.pem").read_text())


def study():
    table = study_table().assign(date="2025-03-31")
    table[["person", "date", *FEATURES]].to_csv("measured.csv", index=False)
    table[["person", "date", "group", "age", "sex"]].drop_duplicates().to_excel("clinical.xlsx", index=False)


def lost_workspace(folder=None):
    workspace = nv.Workspace(folder)
    workspace.save(tapped(), "P017")
    (workspace.folder / "workspace.db").unlink()


def join_the_new_exam(names):
    """Step 3 of 'Before it joins the package', which the page gives in words."""
    checkout()
    demos = Path("neuroviz/simulate/demos.py")
    demos.write_text(demos.read_text().replace("\nCOHORTS =", '\nDEMOS["arm_drift.mp4"] = arm_drift\nCOHORTS ='))
    DEMOS["arm_drift.mp4"] = names["arm_drift"]
    REGISTRY.clear()  # the tools would go through every exam again
    REGISTRY["arm-drift"] = replace(names["EXAM"], demos={"A sinking arm": "arm_drift.mp4"})


INPUTS = {
    "README.md": readme,
    "api.md": api,
    "batch.md": batch,
    "cohorts.md": cohorts,
    "exports.md": exports,
    "findings.md": findings,
    "formats.md": formats,
    "privacy.md": privacy,
    "study.md": study,
    "workspace.md": lost_workspace,
}
