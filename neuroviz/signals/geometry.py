"""Distances and angles between keypoints, frame by frame."""

import numpy as np


def distance(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    return np.linalg.norm(one - other, axis=-1)


def unit(vectors: np.ndarray) -> np.ndarray:
    length = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return vectors / np.where(length > 0, length, np.nan)


def angle_between(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """In degrees, from 0 to 180."""
    return np.degrees(np.arccos(np.clip((unit(one) * unit(other)).sum(axis=-1), -1, 1)))


def angle_at(vertex: np.ndarray, one: np.ndarray, other: np.ndarray) -> np.ndarray:
    return angle_between(one - vertex, other - vertex)
