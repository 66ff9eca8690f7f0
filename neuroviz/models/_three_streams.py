"""A small network after Lu 2021: one stream each for the joints' distances, and their slow and fast motion."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from neuroviz.core.errors import InputError
from neuroviz.models._study import Study
from neuroviz.models.evaluation import Evaluation, cross_validate

LENGTH = 300  # samples, which is the exam's 10 s at 30 a second
WIDTH = 16  # filters in a stream; few, since a study has hundreds of recordings at most
BATCH = 16  # recordings


def evaluate_streams(study: Study, distances: Sequence[np.ndarray], epochs: int, **scheme: Any) -> Evaluation:
    """Cross-validates it on (samples, pairs of joints) for each row of the study."""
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
        spread = x[train].std(axis=(0, 2), keepdims=True) + 0.02  # palm lengths; a rigid bone holds only noise
        inputs = torch.tensor((x - centre) / spread, dtype=torch.float32)
        network = nn.Sequential(
            nn.Conv1d(x.shape[1], 3 * WIDTH, 5, groups=3),  # the groups keep the streams apart
            nn.LeakyReLU(),
            nn.MaxPool1d(3),
            nn.Conv1d(3 * WIDTH, 2 * WIDTH, 5),
            nn.LeakyReLU(),
            nn.AdaptiveAvgPool1d(1),
            nn.Flatten(),
            nn.Linear(2 * WIDTH, len(study.classes)),
        )
        optimiser = torch.optim.AdamW(network.parameters(), 0.005)
        for _ in range(epochs):
            for batch in torch.tensor(train)[torch.randperm(len(train))].split(BATCH):
                network.zero_grad()
                nn.functional.cross_entropy(network(inputs[batch]), labels[batch]).backward()
                optimiser.step()
        return network(inputs[test]).detach().double().softmax(dim=1).numpy(), {}

    scheme["cores"] = 1  # torch has one random state
    return cross_validate(study, fit_and_predict, {"model": "cnn", "epochs": epochs}, **scheme)


def _streams(distances: np.ndarray) -> np.ndarray:
    """(channels, LENGTH). A short recording repeats, to keep its tempo."""
    slow = distances[2:] - distances[1:-1]
    fast = distances[2:] - distances[:-2]
    together = np.hstack([distances[2:], slow, fast])
    return together[np.arange(LENGTH) % len(together)].T
