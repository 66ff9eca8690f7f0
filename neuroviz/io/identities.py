"""Tells who is who in a keypoint file with several people. OpenPose's own numbers change from frame to frame."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy  # loads optimize when it is first used, which a video never needs

LONGEST_ABSENCE = 1.5  # seconds
LEAST_SECONDS = 0.5
MOST_PEOPLE = 12
MOST_IN_FRAME = 200  # people; OpenPose finds at most 127, and COCO's detectors keep 100
MOST_IN_CROWDS = 10_000  # people in all frames, beyond those that are followed in each; telling them apart is slow


def group_rows(time: np.ndarray, points: np.ndarray, stated: np.ndarray | None) -> dict[int, np.ndarray]:
    """Each person's number and rows. The file's own numbers are kept where they do follow people."""
    seen = np.flatnonzero(np.isfinite(points).all(axis=2).any(axis=1))
    if len(np.unique(time[seen])) == len(seen) and (stated is None or len(set(stated[seen])) == 1):
        return {1: seen}
    linked = linked_rows(time[seen], points[seen])
    if stated is not None and _agree(stated[seen], linked, time[seen]):
        codes, labels = pd.factorize(stated[seen])
        whole = all(str(label).isdecimal() and len(str(label)) < 9 for label in labels)
        groups = {int(label) if whole else code + 1: seen[codes == code] for code, label in enumerate(labels)}
        return dict(sorted(groups.items(), key=lambda item: -len(item[1]))[:MOST_PEOPLE])
    tracks = sorted((seen[linked == label] for label in np.unique(linked)), key=len, reverse=True)[:MOST_PEOPLE]
    lasting = [rows for rows in tracks if len(rows) * np.median(np.diff(np.unique(time))) >= LEAST_SECONDS]
    return dict(enumerate(sorted(lasting or tracks[:1], key=lambda rows: time[rows].min()), 1))


def _agree(stated: np.ndarray, linked: np.ndarray, time: np.ndarray) -> bool:
    rows = pd.DataFrame({"stated": stated, "linked": linked, "time": time}).sort_values("time", kind="stable")
    before = rows.groupby("linked")["stated"].shift()
    changes = (before.notna() & (before != rows["stated"])).sum()
    return bool(changes == 0 and not rows.duplicated(["stated", "time"]).any())


@dataclass
class _Track:
    label: int
    time: float
    points: np.ndarray
    size: float
    velocity: np.ndarray | float = 0.0
    count: int = 1

    def update(self, now: float, points: np.ndarray, size: float) -> None:
        gap, moved = now - self.time, points - self.points
        velocity = moved[np.isfinite(moved).all(axis=1)].mean(axis=0) / gap
        self.points = np.where(np.isnan(points), self.points + gap * self.velocity, points)
        self.velocity = self.velocity + min(1.0, gap / 0.3) * (velocity - self.velocity)
        self.time, self.size, self.count = now, max(size, 0.98 * self.size), self.count + 1


def linked_rows(time: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Matches each frame's people to where each earlier person's joints are expected."""
    sizes = np.maximum((np.nanmax(points, axis=1) - np.nanmin(points, axis=1)).max(axis=1), 1e-9)
    labels = np.zeros(len(time), int)
    tracks: list[_Track] = []
    order = np.argsort(time, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(time[order])) + 1):
        now = time[rows[0]]
        tracks = [track for track in tracks if now - track.time <= LONGEST_ABSENCE][-4 * MOST_PEOPLE :]
        costs = np.zeros((len(tracks), len(rows)))
        for place, track in enumerate(tracks):
            gap = now - track.time
            off = np.linalg.norm(points[rows] - track.points - gap * track.velocity, axis=2)
            shared = np.isfinite(off).sum(axis=1)
            typical = np.where(shared > 0, np.nansum(off, axis=1) / np.maximum(shared, 1), np.inf)
            costs[place] = typical / track.size / (0.3 + 0.2 * gap) + 0.3 * min(gap, 1) + 0.2 / track.count
        best = scipy.optimize.linear_sum_assignment(np.minimum(costs, 1))
        matches = {b: a for a, b in zip(*best, strict=True) if costs[a, b] < 1}
        for place, row in enumerate(rows):
            if place in matches:
                (track := tracks[matches[place]]).update(now, points[row], sizes[row])
            else:
                tracks.append(track := _Track(row, now, points[row], sizes[row]))
            labels[row] = track.label
    return labels
