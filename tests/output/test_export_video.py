import json
import shutil
from dataclasses import replace

import av
import numpy as np
import pytest

import neuroviz as nv
from neuroviz import simulate
from neuroviz.core.clock import FileClock
from neuroviz.io.files import Source
from neuroviz.io.video.reader import Video
from neuroviz.io.video.writer import VideoWriter
from neuroviz.output import film
from neuroviz.output.film import _blur_discs, _HeadCover
from neuroviz.tracking.heads import FrameHeads, Head
from tools.release import pinned_people

pytestmark = pytest.mark.filterwarnings("ignore::neuroviz.DataWarning")


def detail(picture, x, y, reach=6):
    patch = picture[round(y) - reach : round(y) + reach, round(x) - reach : round(x) + reach].astype(float)
    return np.abs(np.diff(patch, axis=1)).mean()


def test_a_blurred_disc_keeps_no_detail_even_at_the_edge():
    picture = np.random.default_rng(0).integers(0, 256, (100, 200, 3), np.uint8)
    _blur_discs(picture, [np.array(disc) for disc in ((60, 50, 25), (199, 0, 25), (-90, -90, 9), (900, 50, 9))])
    assert detail(picture, 60, 50, 17) < 1 and detail(picture, 192, 7) < 1 and detail(picture, 130, 70) > 60


def test_a_head_is_covered_between_looks_and_after_it_is_lost():
    def true_x(time):
        return 100 + 200 * time

    looks = [
        FrameHeads(time, [Head(true_x(time), 50, 20)] * (1 <= time <= 2)) for time in np.arange(0, 3, 0.125).tolist()
    ]
    cover = _HeadCover(looks, FileClock())
    for time in np.arange(0.3, 2.7, 0.03):
        assert any(abs(x - true_x(time)) + 19.9 < radius for x, _, radius in cover.discs(time))
    assert cover.lost == [1, 2] and cover.has_face(1.5) and not cover.has_face(2.05)


def test_where_no_face_is_found_all_but_the_hand_is_blurred(tmp_path, monkeypatch):
    hand = simulate.tapping().recording().trimmed(0, 0.3)
    squares = np.indices(hand.image_size[::-1]).sum(axis=0) // 3 % 2 * 255
    with VideoWriter(path := tmp_path / "in.mp4") as writer:
        for time in hand.time:
            writer.write(np.dstack([squares] * 3).astype(np.uint8), time)
    monkeypatch.setattr(film, "find_heads", lambda frames, angle: (FrameHeads(frame.time, []) for frame in frames))
    with pytest.warns(nv.DataWarning, match="No face was found in 10 of 10 frames"):
        nv.export(nv.analyze(replace(hand, source=Source.of(path)), "finger-tapping"), tmp_path / "out.mp4")
    picture = next(Video(tmp_path / "out.mp4").frames()).rgb()
    palm = (hand.point("right_wrist") + hand.point("right_middle_finger_mcp"))[0] / 2
    assert detail(picture, 20, 20) < 2 and detail(picture, *palm) > 20


def test_keypoints_give_the_skeleton_alone(tmp_path):
    nv.export(nv.analyze(simulate.walking(seconds=1, fps=15).recording(metric=True), "gait"), tmp_path / "out.mp4")
    video = Video(tmp_path / "out.mp4")
    first, *_, last = (frame.rgb() for frame in video.frames())
    assert video.simulated and video.duration == pytest.approx(1) and (first[:540] != last[:540]).any()


@pytest.mark.slow
def test_a_result_finds_its_video_stores_no_path_and_refuses_another(tmp_path, monkeypatch):
    monkeypatch.setattr("neuroviz.output.exports._CHECK_QUANTILES", (0.5,))
    monkeypatch.setattr("neuroviz.output.exports._CHECK_DURATION_S", 0.1)
    clip = shutil.copy(nv.demo("gait_normal.mp4"), tmp_path / "clip.mp4")
    result = nv.analyze(clip, "gait", start=2, end=2.14)
    assert tmp_path.name not in json.dumps(result.to_dict())
    with pytest.warns(nv.DataWarning, match="Watch the video"):
        nv.export(result, tmp_path / "out.mp4")
    with av.open(str(tmp_path / "out.mp4")) as written:
        assert len(written.streams) == 1 and written.streams.video[0].width == result.recording.image_size[0]
    with pytest.raises(nv.InputError, match="the file that was measured"):
        nv.export(result, clip, overwrite=True)
    stored = nv.analyze(pinned_people("gait_normal.mp4"), "gait", start=2, end=2.15)
    nv.export(stored, tmp_path / "out.mp4", video=clip, blur="all")
    with pytest.raises(nv.InputError, match="not the clip"):
        nv.export(stored, tmp_path / "out.mp4", video=nv.demo("up_and_go.mp4"))
    assert not list(tmp_path.glob("*.bak"))
