"""Hoang's two deep baselines, an LSTM and a CNN on keypoint sequences. They need the optional torch."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from neuroviz.core.errors import InputError
from neuroviz.core.recording import Recording
from neuroviz.models._study import Study
from neuroviz.models.evaluation import Evaluation, cross_validate
from neuroviz.models.names import SEQUENCE_MODELS
from neuroviz.signals.series import resample

RATE_HZ = 20  # samples a second
MAX_SECONDS = 15
WIDTH = 32  # units in a hidden layer


def evaluate_sequences(
    recordings: Sequence[Recording],
    table: pd.DataFrame,
    target: str,
    group: str,
    task: str = "binary",
    *,
    model: str = "cnn",
    keypoints: Sequence[str] | None = None,
    epochs: int = 60,
    site: str | None = None,
    positive: Any = None,
    **scheme: Any,
) -> Evaluation:
    """Cross-validates a small network on keypoints, in place of features. It needs `pip install torch`.

    Parameters
    ----------
    recordings
        A `Recording` for each row of the table, in its order. At most the first 15 s are used.
    table, target, group, task, site, positive
        As for `evaluate`.
    model
        "cnn" or "lstm".
    keypoints
        The names to use; by default, all.
    epochs
        Passes over the training rows.
    scheme
        As for `evaluate`: split, folds, repeats, seed and progress.

    Returns
    -------
    An `Evaluation`. `train` does not take it.

    Examples
    --------
    >>> import pandas as pd
    >>> from neuroviz import models, simulate
    >>> recordings = [simulate.tapping(simulate.Rhythm(rate=rate)).recording() for rate in [2, 4] * 3]
    >>> table = pd.DataFrame({"person": range(6), "drug": ["off", "on"] * 3})
    >>> models.evaluate_sequences(recordings, table, "drug", "person", folds=2).settings["model"]  # doctest: +SKIP
    'cnn'
    """
    try:
        import torch
    except ImportError as error:
        raise InputError("The LSTM and the CNN need one more package; install it with: pip install torch") from error
    if model not in SEQUENCE_MODELS or len(recordings) != len(table):
        raise InputError("Give one recording for each row of the table, and lstm or cnn as the model.")
    held_out_site = site if scheme.get("split") == "site" else None
    study = Study.of(table, target, group, task, held_out_site, positive)
    x = _sequences([recordings[row] for row in study.rows], keypoints)
    seed = scheme.get("seed", 0)

    def fit_and_predict(train: np.ndarray, test: np.ndarray) -> tuple[np.ndarray, dict[str, Any]]:
        torch.manual_seed(seed)
        standard = (x - x[train].mean(axis=(0, 1))) / (x[train].std(axis=(0, 1)) + 0.02)
        inputs = torch.tensor(standard, dtype=torch.float32)
        centre = study.y[train].mean()
        spread = study.y[train].std() or 1.0
        if study.classes:
            labels = torch.tensor(study.y)
            loss = torch.nn.CrossEntropyLoss()
        else:
            labels = torch.tensor((study.y - centre) / spread).float()[:, None]
            loss = torch.nn.SmoothL1Loss()
        layers, forward = _network(model, x.shape[2], len(study.classes) or 1)
        optimiser = torch.optim.AdamW(layers.parameters(), 0.005, weight_decay=0.01)
        for _ in range(epochs):
            for batch in torch.tensor(train)[torch.randperm(len(train))].split(16):
                optimiser.zero_grad()
                loss(forward(inputs[batch]), labels[batch]).backward()
                optimiser.step()
        output = forward(inputs[test]).detach().double()
        if study.classes:
            return output.softmax(dim=1).numpy(), {}
        return centre + spread * output.numpy(), {}

    scheme["cores"] = 1  # torch has one random state, and threads of its own
    return cross_validate(study, fit_and_predict, {"model": model, "group": group, "epochs": epochs}, **scheme)


def _sequences(recordings: list[Recording], keypoints: Sequence[str] | None) -> np.ndarray:
    """(recordings, times, coordinates), centred and scaled. Short ones repeat, to keep their tempo."""
    names = list(keypoints or sorted({name for recording in recordings for name in recording.names}))
    length = round(RATE_HZ * min(MAX_SECONDS, float(np.median([recording.duration for recording in recordings]))))
    sequences = []
    for recording in recordings:
        grid = np.arange(recording.time[0], recording.time[-1], 1 / RATE_HZ)
        points = [resample(recording.time, recording.point(name)[:, :2], grid) for name in names]
        paths = pd.DataFrame(np.hstack(points))
        for axis in (0, 1):
            paths.iloc[:, axis::2] = paths.iloc[:, axis::2].sub(paths.iloc[:, axis::2].mean(axis=1), axis=0)
        size = np.sqrt((paths**2).mean().mean()) or 1
        paths = paths.interpolate(limit_direction="both") / size
        sequences.append(paths.fillna(0).to_numpy()[np.arange(length) % len(grid)])
    return np.array(sequences)


def _network(kind: str, channels: int, outputs: int) -> tuple[Any, Any]:
    from torch import nn

    head = nn.Linear(WIDTH, outputs)
    if kind == "lstm":
        lstm = nn.LSTM(channels, WIDTH, batch_first=True)
        return nn.ModuleList([lstm, head]), lambda x: head(lstm(x)[0].mean(dim=1))
    convolutions = nn.Sequential(
        nn.Conv1d(channels, WIDTH, 5, padding=2),
        nn.ReLU(),
        nn.MaxPool1d(2),
        nn.Conv1d(WIDTH, WIDTH, 5, padding=2),
        nn.ReLU(),
    )
    return nn.ModuleList([convolutions, head]), lambda x: head(convolutions(x.transpose(1, 2)).mean(dim=2))
