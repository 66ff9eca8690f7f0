"""The provisional exam that starts an exam's own tracking early. A simulation stands in for the tracker."""

import pytest

from neuroviz import simulate
from neuroviz.core.options import Options
from neuroviz.simulate import Rhythm
from neuroviz.suggest import recognise

TAPS = simulate.tapping(right=Rhythm(count=24)).recording()
WALK = simulate.walking(seconds=8).recording()


def recognised(monkeypatch, seen, on_its_own):
    """The exam; how far body and hands were looked at, each time; and the exams that were tracked for."""
    looks, tracked = [], []

    def track(video, parts, *, start, end, most_fps, so_far):
        looks.append(2)
        so_far([seen.trimmed(start, start + 2)])
        looks[-1] = end
        return [seen.trimmed(start, end)]

    def tracked_for(exam):
        tracked.append(exam)
        return [on_its_own]

    monkeypatch.setattr("neuroviz.io.video.reader.Video", lambda path: seen)  # it has a duration too
    monkeypatch.setattr("neuroviz.tracking.scene.track", track)
    return recognise("clip.mp4", Options(), tracked_for), looks, tracked


def test_a_confirmed_provisional_exam_ends_the_search(monkeypatch):
    assert recognised(monkeypatch, TAPS, TAPS) == ("finger-tapping", [2], ["finger-tapping"])


@pytest.mark.parametrize("on_its_own", [WALK, simulate.tapping(right=Rhythm(count=6, start=9)).recording()])
def test_an_unconfirmed_provisional_exam_decides_nothing(on_its_own, monkeypatch):
    assert recognised(monkeypatch, TAPS, on_its_own) == ("finger-tapping", [2, 6], ["finger-tapping"])
