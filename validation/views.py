"""Motion-capture walks seen through a camera from each side, against the same walks in 3D."""

from pathlib import Path

import numpy as np
import pandas as pd

import neuroviz as nv
from neuroviz.exams.axes import upright
from neuroviz.exams.gait.kinematics import JOINTS, LEG_SHARE, TRUNK_SHARE
from neuroviz.exams.legs import leg_length
from neuroviz.signals.geometry import distance, unit
from validation.gait import errors_to_nearest

CAMERA_DISTANCE = 4.0  # m from the middle of the walk, as in a clinic's room
CAMERA_HEIGHT = 1.0  # m above the lowest keypoint
FOCAL_LENGTH = 1000  # pixels
PICTURE_MIDDLE = (960, 540)  # pixels
FPS = 30
NOISE = 0.005  # m, the SD of each coordinate; about a pixel in a small picture
# Degrees by which the walk is turned away from the camera: at 0 it runs to the right, and at 180 to the left.
VIEWS = {
    "square on": (0, 180),
    "20 degrees": (20, -20, 160, 200),
    "35 degrees": (35, -35, 145, 215),
    "toward": (-90,),
    "away": (90,),
}
IN_PERCENT = ("cadence", "speed", "step_length_mean")
IN_OWN_UNIT = (
    *("step_length_asymmetry", "step_time_asymmetry", "step_length_cv", "stance_share", "double_support_share"),
    *("step_width_mean", "hip_excursion_mean_left", "knee_excursion_mean_left", "ankle_excursion_mean_left"),
    *("arm_swing_mean_left", "trunk_lean_mean", "trunk_sway_std", "stride_time_cv", "freeze_time"),
)


def filmed(walk: nv.Recording, degrees: float, noise: float = 0.0, away: float = CAMERA_DISTANCE) -> nv.Recording:
    """A 3D walk through a level pinhole camera, as a keypoint file has it: without the picture's size."""
    walk = upright(walk)
    hips = walk.middle("hip")
    hips = hips[np.isfinite(hips).all(axis=1)]
    spread = np.linalg.svd((hips - hips.mean(axis=0)) * (1, 0, 1), full_matrices=False)[2][0]
    forward = unit(spread * np.sign(spread @ (hips[len(hips) // 2] - hips[0])))
    left = np.array([-forward[2], 0, forward[0]])
    left *= np.sign(np.nanmean((walk.point("left_hip") - walk.point("right_hip")) @ left))
    cosine, sine = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    axes = np.array([cosine * forward - sine * left, (0, 1, 0), sine * forward + cosine * left])
    camera = (hips.min(axis=0) + hips.max(axis=0)) / 2 - away * axes[2]
    camera[1] = np.nanmax([walk.point(name)[:, 1] for name in JOINTS]) - CAMERA_HEIGHT
    frames = slice(None, None, max(1, round(walk.fps / FPS)))
    random = np.random.default_rng(0)
    paths = {}
    for name in filter(walk.has, JOINTS):
        seen = (walk.point(name)[frames] - camera) @ axes.T
        seen += random.normal(0, noise, seen.shape)
        paths[name] = FOCAL_LENGTH * seen[:, :2] / seen[:, 2:] + PICTURE_MIDDLE
    return nv.Recording.from_points(walk.time[frames], paths)


def _height(walk: nv.Recording) -> float:
    """The height that these bones imply, so that the errors are the view's alone."""
    trunk = distance(walk.middle("hip"), walk.middle("shoulder"))
    return float(np.nanmedian(leg_length(walk.point) + trunk) / (LEG_SHARE + TRUNK_SHARE))


def _errors(seen: nv.Result, truth: nv.Result) -> dict[str, float]:
    errors = {f"{name} (%)": 100 * (seen.features[name] / truth.features[name] - 1) for name in IN_PERCENT}
    errors |= {name: seen.features[name] - truth.features[name] for name in IN_OWN_UNIT}
    strikes = ("heel_strikes_left", "heel_strikes_right")
    late = [errors_to_nearest(seen.events[name], np.array(truth.events[name])) for name in strikes]
    return errors | {"heel strikes (s)": float(np.median(np.concatenate(late)))}


def projected_walks(reference: Path) -> pd.DataFrame:
    """The picture's measures minus those in 3D, a row for each walk and camera."""
    rows = {}
    for file in sorted((reference / "keypoints/gait_parkinson").glob("*.c3d")):
        walk = nv.read_keypoints(file)[0]
        truth = nv.analyze(walk, "gait")
        for view, angles in VIEWS.items():
            for degrees in angles:
                seen = nv.analyze(filmed(walk, degrees, NOISE), "gait", height=_height(walk))
                rows[view, degrees, file.stem] = _errors(seen, truth)
    return pd.DataFrame(rows).T.rename_axis(["view", "degrees", "walk"])


def view_errors(reference: Path) -> pd.DataFrame:
    """The median and the largest absolute error, and in how many of the projections the measure is given."""

    def cell(errors: pd.Series) -> str:
        if not errors.count():
            return "missing"
        return f"{errors.abs().median():.2g}, {errors.abs().max():.2g} ({errors.count()}/{len(errors)})"

    errors = projected_walks(reference)
    table = errors.groupby("view", sort=False).agg(cell).T
    there, back = (errors.xs(degrees, level="degrees") for degrees in VIEWS["square on"])
    table["square on, one way against the other"] = (there - back).agg(cell)
    return table.rename_axis("measure")


def front_strikes(reference: Path) -> pd.DataFrame:
    """Heel strikes from the front and from behind, against those that the laboratory marked."""
    folder = reference / "keypoints/gait_parkinson"
    marked = pd.read_csv(folder / "events.csv").query("event == 'heel_strike'")
    errors: dict[str, list[float]] = {"toward": [], "away": []}
    for file, own in marked.groupby("file"):
        walk = nv.read_keypoints(folder / str(file))[0]
        for view, found in errors.items():
            events = nv.analyze(filmed(walk, VIEWS[view][0], NOISE), "gait").events
            for side, strikes in own.groupby("side"):
                found.extend(errors_to_nearest(events[f"heel_strikes_{side}"], strikes["time"].to_numpy()))
    rows = {
        view: {
            "marked": len(own),
            "share within 0.1 s": np.mean(np.abs(own) <= 0.1),
            "median error (s)": np.median(own),
        }
        for view, own in errors.items()
    }
    return pd.DataFrame(rows).T.rename_axis("view")


TABLES = {"gait-views": view_errors, "gait-front-strikes": front_strikes}
