"""Regional gait kinematics (Guayacan 2022): dense trajectories, grouped by the part of the body that they lie on."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.cluster.vq import kmeans2

from neuroviz.core.clock import TRAJECTORY_STARTS
from neuroviz.core.errors import InputError
from neuroviz.core.exam import Exam, Feature, Trace
from neuroviz.core.notices import NoticeKind
from neuroviz.core.options import Setting
from neuroviz.core.recording import Recording
from neuroviz.core.skeleton import OTHER_SIDE, SIDES
from neuroviz.exams.gait._perspective import middle_of
from neuroviz.exams.legs import FEET_APART, repair_legs
from neuroviz.exams.sheet import Sheet
from neuroviz.findings import gait
from neuroviz.signals import series
from neuroviz.signals.dartboards import KINEMATICS, TRAJECTORY_FPS, TRAJECTORY_POINTS, Dartboard, kinematic
from neuroviz.signals.summaries import asymmetry, median, summarise

GUAYACAN = "after Guayacan 2022"
REGIONS = {
    "trunk": "Head and trunk",
    "upper_arms": "Upper arms",
    "lower_arms": "Lower arms and hands",
    "upper_legs": "Upper legs",
    "lower_legs": "Lower legs and feet",
}
GROUPINGS = ("regions", "k-means", "whole body")
MIN_TRAJECTORIES = 10  # in a group; the statistics of fewer are mostly chance
MAX_BRIDGE_S = 0.5  # about a step, for which a far limb is hidden
TIME_SLACK_S = 1e-3  # s by which rounding may put a trajectory's end after the last frame
MIN_TRAVEL_HEIGHTS = 0.15  # body heights in a trajectory's second; less is no walk across the picture
CLEAR_SIDE_RATIO = 0.6  # of the distance to the other side's bone; a trajectory any further gets no side
MIN_SIDE_SHARE = 1 / 3  # of the other side's trajectories; fewer are a hidden limb's, and fake an asymmetry
UNSEEN_COST = 1e9  # half widths; a bone that is not seen is never the nearest

PAPER_HEIGHT_PX = 200  # pixels of a person's height, in which the two limits below are given
MAX_AFFINITY_DISTANCE_PX = 120  # trajectories that get further apart have no affinity (Guayacan's Eq. 1)
AFFINITY_SCALE_PX2_PER_FRAME = 1000  # distance times difference in velocity, at which affinity falls to 1/e
LANDMARKS = 100  # trajectories that all are compared with, since every pair would be too many


class _Bone(NamedTuple):
    """The part of the body that lies around the line from one joint to another."""

    start: str
    end: str
    reach: float  # times that line; over 1 takes in the head, the hand or the foot
    half_width: float  # body heights; about that of the flesh


_TRUNK = _Bone("hip", "shoulder", reach=1.5, half_width=0.055)
_LIMBS = {
    "upper_arms": _Bone("shoulder", "elbow", reach=1.0, half_width=0.03),
    "lower_arms": _Bone("elbow", "wrist", reach=1.5, half_width=0.028),
    "upper_legs": _Bone("hip", "knee", reach=1.0, half_width=0.045),
    "lower_legs": _Bone("knee", "ankle", reach=1.15, half_width=0.045),
}
_MEASURES = {
    # Mean speed is left out: over a stride, every region travels equally far.
    "peak_speed": ("peak speed", "heights/s", "Mean of its trajectories' highest speeds."),
    "swing": ("swing speed", "heights/s", "Mean speed of its trajectories relative to the hips."),
    "acceleration": ("acceleration", "heights/s²", "Mean size of its trajectories' acceleration."),
    "curvature": ("curvature", "1/height", "Median curvature of its trajectories."),
}
POINTS = [f"{axis}{point}" for point in range(TRAJECTORY_POINTS) for axis in "xy"]

_FAR_LIMB = "This limb is mostly hidden behind the body or the other one; film a walk there and back."
_NOT_MOVING = NoticeKind(
    "not-seen-moving",
    "unusable",
    "The person was not seen moving for a whole second.",
    "Film a longer walk from the side.",
)
_NOT_ACROSS = NoticeKind(
    "not-crossing",
    "doubtful",
    "The person hardly crosses the picture.",
    "This exam wants a walk seen from the side by a still camera.",
)


def measure(recording: Recording, sheet: Sheet) -> None:
    """Gives each trajectory of the video to a region of the body, and measures the regions."""
    if "trajectories" not in recording.extras:
        raise InputError(
            "Regional gait measures the picture itself, so it needs a video; for keypoints, use the gait exam."
        )
    sheet.signals["time"] = np.arange(recording.time[0], recording.time[-1] + 1 / TRAJECTORY_FPS, 1 / TRAJECTORY_FPS)
    starts = recording.extras[TRAJECTORY_STARTS]
    inside = (starts >= recording.time[0]) & (
        starts + (TRAJECTORY_POINTS - 1) / TRAJECTORY_FPS <= recording.time[-1] + TIME_SLACK_S
    )
    starts = starts[inside]
    paths = recording.extras["trajectories"][inside]
    heights = recording.extras["trajectory_heights"][inside]
    if len(starts) < MIN_TRAJECTORIES:
        sheet.explain(_NOT_MOVING.cause)
        sheet.warn(_NOT_MOVING())
        return
    times = starts[:, None] + np.arange(TRAJECTORY_POINTS) / TRAJECTORY_FPS
    repaired = repair_legs(recording, sheet)
    joints = {}
    for name in (f"{side}_{part}" for side in SIDES for part in ("shoulder", "elbow", "wrist", "hip", "knee", "ankle")):
        path = series.resample(recording.time, repaired.point(name), recording.time, bridge=MAX_BRIDGE_S)
        joints[name] = np.stack([np.interp(times, recording.time, axis) for axis in path.T], axis=2)
    hips = middle_of(joints, "hip")
    travel = np.nan_to_num(hips[:, -1, 0] - hips[:, 0, 0]) / heights
    region, side = _assign_regions(paths, heights, joints)
    table = pd.DataFrame(paths.reshape(len(paths), -1), columns=POINTS)
    table = table.assign(start=starts, height=heights, way=np.where(travel < 0, -1, 1), region=region, side=side)
    scaled = paths_in_heights(table)
    hip_columns = dict(zip(POINTS, hips.reshape(len(hips), -1).T, strict=True))
    relative = np.nan_to_num(scaled - paths_in_heights(table.assign(**hip_columns)))
    origin = scaled[:, 0] - relative[:, 0]
    sheet.tables["trajectories"] = table.assign(hips_x=origin[:, 0], hips_y=origin[:, 1])
    _enter_regions(table, scaled, relative, times, sheet)
    board = Dartboard(sheet.options["kinematic"], sheet.options["rings"], sheet.options["degrees"])
    if boards := _dartboards(board, group_trajectories(sheet.tables["trajectories"], sheet.options["grouping"])):
        sheet.tables["dartboards"] = pd.concat(boards)
    usual_travel = median(np.abs(travel))
    if usual_travel < MIN_TRAVEL_HEIGHTS:
        sheet.warn(_NOT_ACROSS())
        sheet.put("travel_speed", np.nan, _NOT_ACROSS.cause)
    else:
        sheet.put("travel_speed", usual_travel * TRAJECTORY_FPS / (TRAJECTORY_POINTS - 1))


def paths_in_pixels(table: pd.DataFrame) -> np.ndarray:
    """The paths of `Result.tables["trajectories"]` in the picture: (trajectories, points, 2)."""
    return table[POINTS].to_numpy(float).reshape(-1, TRAJECTORY_POINTS, 2)


def paths_in_heights(table: pd.DataFrame) -> np.ndarray:
    """The paths of `Result.tables["trajectories"]` in body heights, with x the way of walking and y up."""
    signs = np.column_stack([table["way"], -np.ones(len(table))])
    return paths_in_pixels(table) * signs[:, None] / table[["height"]].to_numpy()[:, None]


def group_trajectories(table: pd.DataFrame, grouping: str) -> dict[str, pd.DataFrame]:
    """The trajectories of each group, by its label."""
    if grouping == "regions":
        return {label: table[table["region"] == region] for region, label in REGIONS.items()}
    if grouping == "k-means":
        clusters = _clusters(paths_in_heights(table) - table[["hips_x", "hips_y"]].to_numpy()[:, None])
        return {f"Cluster {number + 1}": table[clusters == number] for number in range(len(REGIONS))}
    return {"Whole body": table}


def _assign_regions(
    paths: np.ndarray, heights: np.ndarray, joints: dict[str, np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """Each trajectory's region and side, by the bone that it stays nearest to. The side is '' where both fit."""

    def distance_to_bone(start: np.ndarray, end: np.ndarray, reach: float, width: float) -> np.ndarray:
        bone = (end - start) * reach
        along = (((paths - start) * bone).sum(axis=2) / np.maximum((bone**2).sum(axis=2), 1e-9)).clip(0, 1)
        gap = np.linalg.norm(paths - start - along[..., None] * bone, axis=2) / heights[:, None]
        # A point on the bone also keeps its place along it, which tells an arm from the thigh behind it.
        slide = along.std(axis=1) * np.linalg.norm(bone, axis=2).mean(axis=1) / heights
        return np.nan_to_num((gap.mean(axis=1) + gap.std(axis=1) + slide) / width, nan=UNSEEN_COST)

    hips, shoulders = (middle_of(joints, part) for part in (_TRUNK.start, _TRUNK.end))
    costs = {("trunk", ""): distance_to_bone(hips, shoulders, _TRUNK.reach, _TRUNK.half_width)}
    for region, (start, end, reach, width) in _LIMBS.items():
        for side in SIDES:
            costs[region, side] = distance_to_bone(joints[f"{side}_{start}"], joints[f"{side}_{end}"], reach, width)
    table = np.array(list(costs.values()))
    best = table.argmin(axis=0)
    columns = np.arange(len(paths))
    twin = np.array([list(costs).index((region, OTHER_SIDE.get(side, ""))) for region, side in costs])[best]
    regions, sides = np.array(list(costs)).T
    is_clear = table[best, columns] < CLEAR_SIDE_RATIO * table[twin, columns]
    return regions[best], np.where(is_clear, sides[best], "")


def _clusters(paths: np.ndarray) -> np.ndarray:
    """Each trajectory's cluster, numbered from the head down: k-means on its affinities (Eq. 1) to the landmarks."""
    count = len(REGIONS)
    if len(paths) < MIN_TRAJECTORIES * count:
        return np.zeros(len(paths), int)
    places = (PAPER_HEIGHT_PX * (paths[..., 0] + 1j * paths[..., 1])).astype(np.complex64)
    velocity = np.diff(places, axis=1)
    affinity = []
    for mark in np.linspace(0, len(paths) - 1, LANDMARKS).astype(int):
        spatial = np.abs(places - places[mark]).max(axis=1)
        unlike = np.abs(velocity - velocity[mark]).mean(axis=1)
        affinity.append(np.exp(-spatial * unlike / AFFINITY_SCALE_PX2_PER_FRAME) * (spatial < MAX_AFFINITY_DISTANCE_PX))
    rows = np.array(affinity).T
    height = paths[:, :, 1].mean(axis=1)
    seeds = np.array([rows[part].mean(axis=0) for part in np.array_split(np.argsort(-height), count)])
    labels = kmeans2(rows, seeds, minit="matrix", missing="warn")[1]
    tops = pd.Series(height).groupby(labels).mean().reindex(range(count)).to_numpy()
    return np.argsort(np.argsort(-tops))[labels]


def _enter_regions(
    table: pd.DataFrame, scaled: np.ndarray, relative: np.ndarray, times: np.ndarray, sheet: Sheet
) -> None:
    sizes = {name: np.linalg.norm(kinematic(scaled, name), axis=2) for name in KINEMATICS}
    sizes |= {
        "peak_speed": sizes["velocity"].max(axis=1),
        "swing": np.linalg.norm(kinematic(relative, "velocity"), axis=2),
    }
    sheet.explain("Too few trajectories could be followed there.")
    clock = sheet.signals["time"]
    for region in REGIONS:
        own = (table["region"] == region).to_numpy()
        sheet.put(f"{region}_trajectory_count", own.sum())
        slots = ((times[own, :-1] - clock[0]) * TRAJECTORY_FPS).round().astype(int).ravel()
        sheet.signals[f"{region}_speed"] = (
            pd.Series(sizes["velocity"][own].ravel()).groupby(slots).mean().reindex(range(len(clock))).to_numpy()
        )
        if own.sum() >= MIN_TRAJECTORIES:
            for name in _MEASURES:
                sheet.summarise(f"{region}_{name}", sizes[name][own].ravel())
        if region in _LIMBS:
            swings = {side: sizes["swing"][own & (table["side"] == side)] for side in SIDES}
            means = {}
            for side, swing in swings.items():
                is_hidden = len(swing) < MIN_SIDE_SHARE * len(swings[OTHER_SIDE[side]])
                means[side] = np.nan if is_hidden or len(swing) < MIN_TRAJECTORIES else summarise(swing.ravel(), "mean")
                sheet.put(f"{region}_swing_mean_{side}", means[side], _FAR_LIMB if is_hidden else "")
            sheet.put(f"{region}_swing_asymmetry", asymmetry(**means), "It needs this measure from both sides.")


def _dartboards(board: Dartboard, groups: dict[str, pd.DataFrame]) -> list[pd.DataFrame]:
    rows = []
    for label, own in groups.items():
        if len(own) >= MIN_TRAJECTORIES:
            counts = board.counts(paths_in_heights(own)).sum(axis=0)
            ring, sector = np.indices(counts.shape).reshape(2, -1)
            cells = {"group": label, "inner": ring * board.ring_width, "angle": board.angles[sector]}
            rows.append(pd.DataFrame(cells | {"share": counts.ravel() / counts.sum()}))
    return rows


def _features() -> list[Feature]:
    meaning = "Median of the hips' travel across the picture in a second."
    features = [Feature("travel_speed", "Walking speed", "heights/s", "Whole body", meaning, key=True)]
    for region, label in REGIONS.items():
        for name, (words, unit, definition) in _MEASURES.items():
            full = f"{region}_{name}_{'median' if name == 'curvature' else 'mean'}"
            key = name in ("peak_speed", "swing")
            features.append(Feature(full, f"{label}: {words}", unit, label, definition, GUAYACAN, key=key))
        if region in _LIMBS:
            swing = next(feature for feature in features if feature.name == f"{region}_swing_mean")
            meaning = "|right - left| / (right + left) of the swing speed."
            features.append(replace(swing, sided=True, key=False))
            features.append(Feature(f"{region}_swing_asymmetry", f"{label}: swing asymmetry", "ratio", label, meaning))
        meaning = "Number of trajectories."
        features.append(Feature(f"{region}_trajectory_count", f"{label}: trajectories", "count", label, meaning))
    return features


EXAM = Exam(
    name="regional-gait",
    title="Regional gait",
    instructions=(
        "Walk across the picture at your usual pace for about 4 seconds. Film the whole body from the side with a "
        "still camera. Patterned clothes that differ from the background help."
    ),
    seconds=8,
    parts="flow",
    needs=("shoulder", "hip", "knee", "ankle"),
    both_sides=True,
    takes_side=False,
    patient="travels",
    options=(),
    features=tuple(_features()),
    traces=tuple(
        Trace(f"{region}_speed", f"{label}: speed", "heights/s") for region, label in reversed(REGIONS.items())
    ),
    events={},
    measure=measure,
    rules=gait.REGIONAL_RULES,
    wording=gait.REGIONAL_WORDING,
    headline=("travel_speed", "trunk_peak_speed_mean", "lower_arms_swing_mean", "lower_legs_peak_speed_mean"),
    figures=("dartboards",),
    settings=(
        Setting("kinematic", "Dartboards of", "What the dartboards count.", "velocity", choices=KINEMATICS),
        Setting("grouping", "Grouping", "How the dartboards group trajectories.", "regions", choices=GROUPINGS),
        Setting("rings", "Rings", "The dartboards' radial bins.", 4, (2, 12), kind=int),
        Setting("degrees", "Sector width", "The dartboards' angular bins, in degrees.", 20.0, (5, 90)),
        Setting("flow", "Optical flow", "Changing it reads the video again.", "dis", choices=("dis", "farneback")),
    ),
    preview=FEET_APART,
    demos={"Normal": "regional_normal.mp4", "Little arm swing": "regional_stiff_arms.mp4"},
)
