"""What a page shows of a video while a thread tracks it."""

import base64
import threading
from dataclasses import dataclass, field

from neuroviz.plots.provisional import HEIGHT, provisional_signal
from neuroviz.recording import Recording


@dataclass
class Live:
    """The thread writes, and any run of a page reads."""

    share: float = 0.0  # of the video that is tracked
    html: str = ""  # the signal so far
    is_drawn: threading.Event = field(default_factory=threading.Event)
    _drawn_until: float = 0.0  # s

    def note_progress(self, share: float) -> None:
        self.share = share

    def draw(self, people: list[Recording], exam: str | None) -> None:
        """Tracking starts over once the exam is guessed; what is drawn stays until that has caught up."""
        if exam is None:  # also after a guess that was wrong
            self.share = 0.0
        if not people or people[0].time[-1] < self._drawn_until:
            return
        if drawn := provisional_signal(people, exam):
            label, svg = drawn
            source = f"data:image/svg+xml;base64,{base64.b64encode(svg.encode()).decode()}"
            self._drawn_until = people[0].time[-1]
            self.html = (
                f'<figure class="provisional"><img src="{source}" alt="The signal so far" height="{HEIGHT}">'
                f"<figcaption>Provisional: {label}, not yet checked. The measures follow.</figcaption></figure>"
            )
            self.is_drawn.set()
