import base64
import re

import numpy as np

from neuroviz import simulate
from neuroviz.plots.result import HEIGHT
from neuroviz.ui.shared.widgets import LivePreview


def test_the_provisional_signal_has_the_taps_and_no_number_and_never_shrinks():
    taps = simulate.tapping(right=simulate.Rhythm(count=7)).recording()
    live = LivePreview()
    live.draw([], None)
    assert not live.html
    live.draw([taps], None)
    drawn = live.html
    assert not re.search(r"\d", re.sub("<.*?>", "", drawn))
    svg = base64.b64decode(re.search(r'base64,(.*?)"', drawn)[1]).decode()
    is_closed = np.array(re.findall(r"[ML]\d+ (\d+)", svg), float) > HEIGHT / 2
    assert (np.diff(is_closed.astype(int)) == 1).sum() == 7
    live.draw([taps.trimmed(end=1)], "finger-tapping")
    assert live.html == drawn
