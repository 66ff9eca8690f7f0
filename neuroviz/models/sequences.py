"""Small neural networks on keypoint sequences: Hoang's LSTM and CNN, and Lu's three streams. They need torch."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from neuroviz.core.errors import InputError
from neuroviz.core.recording import Recording
from neuroviz.models._study import PredictionStudy
from neuroviz.models.evaluation import Evaluation, cross_validate
from neuroviz.models.names import SEQUENCE_MODELS
from neuroviz.signals.series import resample

RATE_HZ = 20
MAX_DURATION_S = 15
HIDDEN_UNITS = 32
BATCH_SIZE = 16
SD_OFFSET = 0.02  # added to each input's SD, so that standardising does not magnify the noise of a rigid bone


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
    study = PredictionStudy.of(table, target, group, task, held_out_site, positive)
    x = _sequences([recordings[row] for row in study.rows], keypoints)
    seed = scheme.get("seed", 0)

    def fit_and_predict(train: np.ndarray, test: np.ndarray) -> tuple[np.ndarray, dict[str, Any]]:
        torch.manual_seed(seed)
        standard = (x - x[train].mean(axis=(0, 1))) / (x[train].std(axis=(0, 1)) + SD_OFFSET)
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
        _train(layers, lambda batch: loss(forward(inputs[batch]), labels[batch]), train, epochs)
        output = forward(inputs[test]).detach().double()
        if study.classes:
            return output.softmax(dim=1).numpy(), {}
        return centre + spread * output.numpy(), {}

    scheme["cores"] = 1  # torch has one random state, and threads of its own
    return cross_validate(study, fit_and_predict, {"model": model, "group": group, "epochs": epochs}, **scheme)


def _sequences(recordings: list[Recording], keypoints: Sequence[str] | None) -> np.ndarray:
    """(recordings, times, coordinates), centred and scaled. A short one is looped: stretching would slow it."""
    names = list(keypoints or sorted({name for recording in recordings for name in recording.names}))
    length = round(RATE_HZ * min(MAX_DURATION_S, float(np.median([recording.duration for recording in recordings]))))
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


def _train(layers: Any, loss_of_batch: Callable[[Any], Any], rows: np.ndarray, epochs: int) -> None:
    import torch

    optimiser = torch.optim.AdamW(layers.parameters(), 0.005, weight_decay=0.01)
    for _ in range(epochs):
        for batch in torch.tensor(rows)[torch.randperm(len(rows))].split(BATCH_SIZE):
            optimiser.zero_grad()
            loss_of_batch(batch).backward()
            optimiser.step()


def _network(kind: str, channels: int, outputs: int) -> tuple[Any, Any]:
    """The layers, and the function that runs them."""
    from torch import nn

    head = nn.Linear(HIDDEN_UNITS, outputs)
    if kind == "lstm":
        lstm = nn.LSTM(channels, HIDDEN_UNITS, batch_first=True)
        return nn.ModuleList([lstm, head]), lambda x: head(lstm(x)[0].mean(dim=1))
    convolutions = nn.Sequential(
        nn.Conv1d(channels, HIDDEN_UNITS, 5, padding=2),
        nn.ReLU(),
        nn.MaxPool1d(2),
        nn.Conv1d(HIDDEN_UNITS, HIDDEN_UNITS, 5, padding=2),
        nn.ReLU(),
    )
    return nn.ModuleList([convolutions, head]), lambda x: head(convolutions(x.transpose(1, 2)).mean(dim=2))


# --- A small network after Lu 2021: one stream each for the joints' distances, and their slow and fast motion.

STREAM_SAMPLES = 300  # the exam's 10 s at 30 Hz
STREAM_FILTERS = 16  # few, since a study has hundreds of recordings at most


def evaluate_streams(study: PredictionStudy, distances: Sequence[np.ndarray], epochs: int, **scheme: Any) -> Evaluation:
    """Cross-validates Lu's network. `distances` has an array (samples, pairs of joints) for each row of the study."""
    try:
        import torch
        from torch import nn
    except ImportError as error:
        raise InputError("Lu's network needs torch; run: pip install torch, or leave 'lu' out of methods.") from error
    x = np.array([_streams(own) for own in distances])
    labels = torch.tensor(study.y)

    def fit_and_predict(train: np.ndarray, test: np.ndarray) -> tuple[np.ndarray, dict[str, Any]]:
        torch.manual_seed(scheme.get("seed", 0))
        centre = x[train].mean(axis=(0, 2), keepdims=True)
        spread = x[train].std(axis=(0, 2), keepdims=True) + SD_OFFSET
        inputs = torch.tensor((x - centre) / spread, dtype=torch.float32)
        network = nn.Sequential(
            nn.Conv1d(x.shape[1], 3 * STREAM_FILTERS, 5, groups=3),  # the groups keep the streams apart
            nn.LeakyReLU(),
            nn.MaxPool1d(3),
            nn.Conv1d(3 * STREAM_FILTERS, 2 * STREAM_FILTERS, 5),
            nn.LeakyReLU(),
            nn.AdaptiveAvgPool1d(1),
            nn.Flatten(),
            nn.Linear(2 * STREAM_FILTERS, len(study.classes)),
        )
        _train(network, lambda batch: nn.functional.cross_entropy(network(inputs[batch]), labels[batch]), train, epochs)
        return network(inputs[test]).detach().double().softmax(dim=1).numpy(), {}

    scheme["cores"] = 1  # torch has one random state
    return cross_validate(study, fit_and_predict, {"model": "cnn", "epochs": epochs}, **scheme)


def _streams(distances: np.ndarray) -> np.ndarray:
    """(channels, STREAM_SAMPLES). A short recording is looped: stretching would slow it."""
    slow = distances[2:] - distances[1:-1]
    fast = distances[2:] - distances[:-2]
    together = np.hstack([distances[2:], slow, fast])
    return together[np.arange(STREAM_SAMPLES) % len(together)].T
