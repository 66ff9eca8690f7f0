"""Hoang's reference length and stability measures, which the exams of the upper limb share."""

import numpy as np

from neuroviz.core.exam import HOANG, Feature, Measure
from neuroviz.core.recording import Recording
from neuroviz.core.skeleton import SIDES
from neuroviz.exams.sheet import Sheet
from neuroviz.signals.geometry import distance
from neuroviz.signals.summaries import median

NO_ELBOW = "The elbow was not seen, so the forearm's length is unknown."


def forearm_length(recording: Recording, *sides: str) -> float:
    """The median length; of two forearms, the less foreshortened."""
    lengths = [median(distance(recording.point(f"{s}_elbow"), recording.point(f"{s}_wrist"))) for s in sides or SIDES]
    return max((length for length in lengths if length > 0), default=np.nan)


def stability_features(*joints: str) -> list[Feature]:
    """Declares how steady the distance between the left and the right of each joint is."""
    features = []
    for joint in joints:
        meaning = f"the distance between the two {joint}s, frame by frame"
        of = Measure(f"{joint}_stability", f"{joint.capitalize()} stability", "forearm lengths", meaning, sided=False)
        features += of.features("mean std median", "Stability", HOANG)
    return features


def enter_stability(recording: Recording, sheet: Sheet, *joints: str) -> None:
    """Enters the features of `stability_features`, measured from the first cycle to the last."""
    ends = np.concatenate([cycles["end"].to_numpy() for cycles in sheet.cycles] or [np.array([])])
    during = (recording.time >= ends.min(initial=np.inf)) & (recording.time <= ends.max(initial=-np.inf))
    for joint in joints:
        apart = distance(recording.point(f"left_{joint}"), recording.point(f"right_{joint}"))[during]
        reason = f"It needs both {joint}s and a forearm in view during the movement."
        sheet.summarise(f"{joint}_stability", apart / forearm_length(recording), otherwise=reason)
