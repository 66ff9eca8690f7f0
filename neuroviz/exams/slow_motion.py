"""How much too slowly a file plays: as the user says, or else as the phone's tag does."""

from neuroviz.exams.options import Options, slowdown
from neuroviz.notices import Notice, NoticeKind
from neuroviz.recording import CAPTURE_FPS, Recording

LEAST_CAPTURE_FPS = 100  # slow motion is filmed at 120 or more; at 30 or 60, a camera in dim light just drops frames
LEAST_SLOWDOWN = 1.5  # under this, the file plays at the rate at which it was filmed

_TAGGED = NoticeKind(
    "slow-motion-tag",
    "note",
    "The phone tagged this as slow motion: filmed at {filmed:.0f} frames a second and played at {played:.0f}. "
    "It was measured {factor:.3g} times faster than it plays.",
    "If it plays at its true speed, switch the tag off (use_speed_tag). If only part is slowed, use the original.",
)


def settled(recording: Recording, asked: Options) -> tuple[float, list[Notice]]:
    """Seconds of the file for each second of real life, and a notice where the tag decided that."""
    filmed = recording.notes.get(CAPTURE_FPS, 0)
    if asked.speed != 1 or not asked.use_speed_tag or filmed < LEAST_CAPTURE_FPS:
        return slowdown(asked), []
    factor = round(filmed / recording.fps, 2)
    if factor < LEAST_SLOWDOWN:
        return 1.0, []
    return factor, [_TAGGED(filmed=filmed, played=recording.fps, factor=factor)]
