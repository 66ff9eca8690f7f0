"""Simulated recordings, written as other programs write them."""

import json

import numpy as np
import pandas as pd

_BODY_25 = (
    "nose neck right_shoulder right_elbow right_wrist left_shoulder left_elbow left_wrist mid_hip right_hip "
    "right_knee right_ankle left_hip left_knee left_ankle right_eye left_eye right_ear left_ear left_foot_index "
    "left_small_toe left_heel right_foot_index right_small_toe right_heel"
)


def openpose(folder, people):
    """In a random order in each frame, as OpenPose lists people."""
    folder.mkdir()
    random = np.random.default_rng(0)
    rows = [np.nan_to_num([np.c_[p.point(n), 0.9 * p.seen(n)] for n in _BODY_25.split()]) for p in people]
    for frame in range(len(people[0].time)):
        listed = [{"pose_keypoints_2d": rows[n][:, frame].ravel().tolist()} for n in random.permutation(len(people))]
        (folder / f"walk_2_{frame:012d}_keypoints.json").write_text(json.dumps({"version": 1.3, "people": listed}))
    return folder


def deeplabcut(recording):
    columns = {
        ("DLC_net", name.title().replace("_", " "), axis): values
        for name in recording.names
        for axis, values in zip(("x", "y", "likelihood"), (*recording.point(name).T.round(2), 0.95), strict=True)
    }
    return pd.DataFrame(columns).rename_axis(columns=["scorer", "bodyparts", "coords"]).to_csv()


def trc(recording):
    labels = [
        name.replace("left_", "L.").replace("right_", "R.").replace("foot_index", "Toe") for name in recording.names
    ]
    lines = [
        "PathFileType\t4\t(X/Y/Z)\twalk.trc",
        "DataRate\tCameraRate\tNumFrames\tNumMarkers\tUnits",
        f"30\t30\t{len(recording.time)}\t{len(labels)}\tmm",
        "Frame#\tTime\t" + "\t\t\t".join(labels),
        "\t\t" + "\t".join(f"{axis}{n + 1}" for n in range(len(labels)) for axis in "XYZ"),
        "",
    ]
    for frame, (time, points) in enumerate(zip(recording.time, recording.points * (1000, -1000, -1000), strict=True)):
        lines.append("\t".join([str(frame + 1), *(f"{value:.4f}" for value in (time, *points.ravel()))]))
    return "\n".join(lines)
