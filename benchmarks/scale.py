"""How the cost grows with a video's length and with their number: python -m benchmarks.scale"""

import shutil
import tempfile
from pathlib import Path

import neuroviz as nv
from benchmarks.tracking import command, in_fresh_process, ours
from neuroviz.io.video.reader import Video
from neuroviz.io.video.writer import VideoWriter
from validation import reference_folder

SECONDS, VIDEOS = 3.0, 20


def repeated(source: Path, path: Path, times: int) -> Path:
    with VideoWriter(path, crf=20) as writer:
        for turn in range(times):
            for frame in Video(source).frames(end=SECONDS - 0.01):
                writer.write(frame.rgb(), frame.time + turn * SECONDS)
    return path


if __name__ == "__main__":
    print(f"neuroviz --help: {min(command('-m', 'neuroviz', '--help') for _ in range(3)):.2f} s", flush=True)
    with tempfile.TemporaryDirectory() as scratch:
        folder, source = Path(scratch), reference_folder() / "videos/tapping_hesitant.mp4"
        short, long = (
            in_fresh_process(ours, repeated(source, folder / f"{n}.mp4", n), "finger-tapping") for n in (1, 10)
        )
        time_ratio, memory_ratio = (long[name] / short[name] for name in ("seconds", "megabytes"))
        print(f"ten times as long: {time_ratio:.1f} times the time, {memory_ratio:.2f} times the memory", flush=True)

        (videos := folder / "videos").mkdir()
        for number in range(VIDEOS):
            shutil.copy(nv.demo("tapping_parkinsonian.mp4"), videos / f"{number}.mp4")
        loop = (
            "import sys, pathlib, neuroviz as nv; [nv.analyze(p, 'finger-tapping') for p in "
            "pathlib.Path(sys.argv[1]).iterdir()]"
        )
        serial = command("-c", loop, videos)
        batch = command("-m", "neuroviz", "batch", videos, "--exam", "finger-tapping", "--out", folder / "table.csv")
        print(
            f"{VIDEOS} videos: one by one {serial:.0f} s, as a batch {batch:.0f} s, {batch / serial:.2f} times the time"
        )
