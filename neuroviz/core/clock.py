"""How much too slowly a file plays: as the user says, or else as the phone's tag does."""

from neuroviz.core.notices import Notice, NoticeKind
from neuroviz.core.options import Options, slowdown
from neuroviz.core.recording import CAPTURE_FPS, Recording

MIN_CAPTURE_FPS = 100  # slow motion is filmed at 120 or more; at 30 or 60, a camera in dim light just drops frames
MIN_SLOWDOWN = 1.5  # under this, the file plays at the rate at which it was filmed

_TAGGED = NoticeKind(
    "slow-motion-tag",
    "note",
    "The phone tagged this as slow motion: filmed at {filmed:.0f} frames a second and played at {played:.0f}. "
    "It was measured {factor:.3g} times faster than it plays.",
    'If it plays at its true speed, switch off "Use the phone\'s slow-motion tag" (use_speed_tag). '
    "If only part is slowed, use the original.",
)
_NO_FACTOR = NoticeKind(
    "slow-motion-unknown",
    "doubtful",
    "The phone tagged this as slow motion, but the file does not say which part is slowed, or by how much. It was "
    "measured as it plays: rates and speeds may read 4 or 8 times too low.",
    'Export the unmodified original from Photos. Or trim to the slow part and set "Slow motion" (speed): 4 if it '
    "was filmed at 120 frames a second, 8 at 240. If it plays at its true speed, switch off "
    '"Use the phone\'s slow-motion tag" (use_speed_tag).',
)


def settled(recording: Recording, asked: Options) -> tuple[float, list[Notice]]:
    """Seconds of the file for each second of real life, and a notice where the tag decided or left it open."""
    filmed = recording.notes.get(CAPTURE_FPS, 0)
    if asked.speed != 1 or not asked.use_speed_tag:
        return slowdown(asked), []
    if isinstance(filmed, str):  # Apple's tag gives no rate
        return 1.0, [_NO_FACTOR()]
    factor = round(filmed / recording.fps, 2)
    if filmed < MIN_CAPTURE_FPS or factor < MIN_SLOWDOWN:
        return 1.0, []
    return factor, [_TAGGED(filmed=filmed, played=recording.fps, factor=factor)]
