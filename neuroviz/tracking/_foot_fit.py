"""Follows one foot through stabilised crops by template matching. `fit_foot` does the work.

Every crop is matched with one picture of the resting foot, so nothing drifts. A pose is the 2 x 3 affine matrix from
that picture into a crop. A hinge is the series of poses of a foot that turns about one pivot.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from neuroviz.core.opencv import cv2
from neuroviz.tracking._foot_crops import CROP_SIZE_PX, PIXEL_GRID, SHANK_PX, TOES_RADIUS_PX, Foot, squared_norm

EXAMPLE_COUNT = 20  # crops from which the foot is learnt
NOISE_PERCENTILE = 10  # of the changes at the toes: what noise alone makes
PEAK_PERCENTILE = 98  # of them; steadier than the largest, which one spoilt frame sets
MIN_EXAMPLE_SHARE = 0.15  # of the way between those two; a crop with less teaches little
REST_CROP_COUNT = 5  # averaged for the resting picture, against noise
MIN_REST_CONTRAST_SHARE = 0.4  # of the highest contrast at the toes' position; with less, they are raised out of it
ANKLE_SHARES = (0.15, 0.25)  # of the toes' rise; the ankle lies about a fifth of the way from the heel to the toes
MAX_ANKLE_SHARE = 0.6  # with more, the heel leaves the floor, and the toes' height is not the tap's amplitude

# Changes and mismatches are in multiples of what a shift by REFERENCE_MISS_PX would change.
MAX_STILL_CHANGE = 0.1  # toes that never change by more have not moved a pixel
MIN_RAISED_CHANGE = 0.5  # toes that change by more are raised, or covered
MAX_ACCURATE_MISMATCH = 0.5  # a mismatch under this places the toes well enough for their height
MAX_MISMATCH = 1.0  # over this, the foot was not found in that crop

MIN_FOOT_PIXELS = 30  # about a shoe's edge; with fewer moving along, the change at the toes may not be the foot
MAX_INACCURATE_SHARE = 0.1  # of the crops with raised toes; more would cut the tops off the taps
MAX_LOST_SHARE = 0.3  # of those crops; with more, whole taps may be missed
MAX_UNCOVERED_SHARE = (
    0.3  # of the change above the foot; where more is left, the toes went higher than they were followed
)


@dataclass(frozen=True)
class Fit:
    """One foot in each crop."""

    foot: Foot  # in the resting picture
    poses: np.ndarray  # (crops, 2, 3), from the resting picture into each crop; NaN where the foot was not found
    is_accurate: bool  # whether the poses are good enough to measure amplitude

    @property
    def heights(self) -> np.ndarray:
        """The toes' height above their resting position in each crop, in the crop's pixels."""
        return _rises(self.poses, self.foot.toes)


def fit_foot(crops: np.ndarray, foot: Foot, free: np.ndarray, from_front: bool) -> Fit | None:
    """The foot's pose in each crop; None if it cannot be followed. `free` masks the pixels that may be this foot's."""
    at_toes = free & foot.at_toes()
    rest = _first_resting_picture(crops, at_toes)
    contrast = _contrast(rest, at_toes)
    if contrast < NOISE_VARIANCE:  # without contrast, movement would not show, so this is not "still"
        return None
    if np.percentile(_crop_differences(crops, rest, at_toes), PEAK_PERCENTILE) < MAX_STILL_CHANGE * contrast:
        return Fit(foot, np.tile(REST_POSE, (len(crops), 1, 1)), is_accurate=True)

    # A first pass finds the shoe's tip, and a crop in which the toes are down.
    around = free & _swept_region(foot)
    numbers = _choose_examples(crops, rest, at_toes, around)
    model = _learn_foot(rest, crops[numbers].astype(np.float32), foot, free, _candidate_hinges(foot, from_front))
    rises = _rises(model.poses, foot.toes)
    lowest = np.argsort(rises)[1]  # the second lowest, since the lowest may be a mismatch
    if rises[lowest] < -1:
        rest = _average_similar(crops, crops[numbers[lowest]], at_toes)
    if not from_front:
        foot = Foot(foot.ankle, model.toes)
    numbers = _choose_examples(crops, rest, at_toes, around)
    model = _learn_foot(rest, crops[numbers].astype(np.float32), foot, free, _candidate_hinges(foot, from_front))
    if model.support < MIN_FOOT_PIXELS:
        return None
    if not from_front:
        foot = _place_ankle(Foot(foot.ankle, model.toes), model.poses)
    return _fit_all_crops(crops, rest, model, foot, at_toes)


def _rises(poses: np.ndarray, point: np.ndarray) -> np.ndarray:
    return point[1] - poses[:, 1] @ (*point, 1)


def _ankle_share(foot: Foot, poses: np.ndarray) -> float:
    """How much of the toes' rise the ankle makes too. It is 0 for a foot that hardly moves."""
    of_toes = _rises(poses, foot.toes)
    return float(_rises(poses, foot.ankle) @ of_toes / (of_toes @ of_toes + 1))


def _place_ankle(foot: Foot, poses: np.ndarray) -> Foot:
    """Moves the ankle along the foot to where it rises as an ankle does. Each cm that it is off is 6% of every tap."""
    share = _ankle_share(foot, poses)
    if share > MAX_ANKLE_SHARE:
        return foot
    along = (np.clip(share, *ANKLE_SHARES) - share) / (1 - share)
    return Foot(foot.ankle + along * (foot.toes - foot.ankle), foot.toes)


def _fit_all_crops(
    crops: np.ndarray, rest: np.ndarray, model: "_FootModel", foot: Foot, at_toes: np.ndarray
) -> Fit | None:
    """Matches the model with every crop, and grades the fit; None if the foot is lost too often."""
    contrast = _contrast(rest, at_toes) + 1
    poses = np.zeros((len(crops), 2, 3))
    mismatch = np.zeros(len(crops))
    for number, crop in enumerate(crops):
        poses[number], of_template = model.template.match(crop.astype(np.float32), model.hinge)
        mismatch[number] = max(of_template, _unexplained_change(crop, rest, poses[number], at_toes) / contrast)
    changed = (_crop_differences(crops, rest, at_toes) > MIN_RAISED_CHANGE * contrast).sum()
    if (mismatch > MAX_MISMATCH).sum() > MAX_LOST_SHARE * changed:
        return None
    is_accurate = (
        mismatch > MAX_ACCURATE_MISMATCH
    ).sum() <= MAX_INACCURATE_SHARE * changed and model.uncovered < MAX_UNCOVERED_SHARE
    is_accurate &= _ankle_share(foot, model.poses) <= MAX_ANKLE_SHARE
    poses[mismatch > MAX_MISMATCH] = np.nan
    return Fit(foot, poses, bool(is_accurate))


def _crop_differences(crops: np.ndarray, reference: np.ndarray, region: np.ndarray) -> np.ndarray:
    """Each crop's mean squared difference from the reference, in a region."""
    pixels = np.flatnonzero(region)
    colours = reference.reshape(-1, 3)[pixels].astype(np.float32)
    return np.array([squared_norm(crop.reshape(-1, 3)[pixels] - colours).mean() for crop in crops])


def _contrast(crop: np.ndarray, at_toes: np.ndarray) -> float:
    """The change at the toes that a small miss would make."""
    missed = _sample(crop, MISSED_POSE[None], PIXEL_GRID[at_toes])[0].astype(np.float32)
    return float(squared_norm(missed - crop[at_toes]).mean())


def _first_resting_picture(crops: np.ndarray, at_toes: np.ndarray) -> np.ndarray:
    """The most typical crop; or, if the toes are raised in that, one with high contrast at their position."""
    typical = np.zeros(crops.shape[1:], np.float32)
    typical[at_toes] = np.median(crops[:, at_toes], axis=0)
    usual = int(np.argmin(_crop_differences(crops, typical, at_toes)))
    contrasts = np.array([_contrast(crop, at_toes) for crop in crops])
    fullest = np.argsort(contrasts)[len(crops) * PEAK_PERCENTILE // 100]
    is_empty = contrasts[usual] < MIN_REST_CONTRAST_SHARE * contrasts[fullest]
    return _average_similar(crops, crops[fullest if is_empty else usual], at_toes)


def _average_similar(crops: np.ndarray, crop: np.ndarray, at_toes: np.ndarray) -> np.ndarray:
    alike = np.argsort(_crop_differences(crops, crop, at_toes))[:REST_CROP_COUNT]
    return crops[alike].mean(axis=0, dtype=np.float32)


def _choose_examples(crops: np.ndarray, rest: np.ndarray, at_toes: np.ndarray, around: np.ndarray) -> np.ndarray:
    """The indices of crops in which the toes have moved, spread evenly from a small change to the largest."""
    of_toes = np.sqrt(_crop_differences(crops, rest, at_toes))
    noise, largest = np.percentile(of_toes, (NOISE_PERCENTILE, PEAK_PERCENTILE))
    moved = np.flatnonzero(of_toes >= noise + MIN_EXAMPLE_SHARE * (largest - noise))
    changes = _crop_differences(crops, rest, around)
    order = moved[np.argsort(changes[moved])]
    wanted = np.linspace(changes[order[0]], np.percentile(changes[order], PEAK_PERCENTILE), EXAMPLE_COUNT)
    places = np.searchsorted(changes[order], wanted)
    # Where few crops have such a change, the next ones serve, so that none is taken twice.
    counted = np.arange(EXAMPLE_COUNT)
    places = np.maximum.accumulate(places - counted).clip(max=len(order) - EXAMPLE_COUNT) + counted
    return order[places.clip(min=0)]


def _unexplained_change(crop: np.ndarray, rest: np.ndarray, pose: np.ndarray, at_toes: np.ndarray) -> float:
    """The change in the pixels at the toes that have neither stayed nor gone with the foot."""
    either = _sample(crop, np.array([pose, REST_POSE]), PIXEL_GRID[at_toes])
    return float(squared_norm(either - rest[at_toes]).min(axis=0).mean())


# --- Learning from a few crops which pixels are the foot and how it turns: by their movement, not their colour.

FOOT_RADIUS_PX = 0.2 * SHANK_PX  # around the line from the heel to the toes; half a shoe, and the keypoints' error
CORE_RADIUS_PX = 0.1 * SHANK_PX  # around that line, which is mostly foot
REFINEMENT_ROUNDS = 2  # of finding the foot's pixels from its poses, and its poses from its pixels
SHARPNESS = 4  # the power that turns "moves more with the foot than not" into a weight near 0 or 1
MIN_FOOT_WEIGHT = 0.3  # such a pixel differs three times as much in place as when moved with the foot
FAINT_CHANGE_SHARE = 0.1  # of a crop's largest change; a pixel with this much has half a vote
CLEARANCE_PX = 0.1 * SHANK_PX  # above the resting toes, from where all that changes should be the raised foot

TIP_SEARCH_PX = 0.3 * SHANK_PX  # on either side of the toes' keypoint
TIP_CHANGE_SHARE = 0.25  # of the largest change there; the foremost pixel with as much is the shoe's tip
SHOE_TIP_PX = 0.06 * SHANK_PX  # beyond the toes


@dataclass(frozen=True)
class _FootModel:
    """A foot that can be matched with any crop, and how well it accounts for the examples."""

    template: "_Template"
    hinge: np.ndarray
    toes: np.ndarray  # in the resting picture
    poses: np.ndarray  # in the examples
    mismatch: float  # their mean
    support: int  # pixels that were seen to move with the foot
    uncovered: float  # the share of the change above the resting foot that is not the raised foot


def _learn_foot(
    rest: np.ndarray, examples: np.ndarray, foot: Foot, free: np.ndarray, hinges: list[np.ndarray]
) -> _FootModel:
    """The better of two models: one starts from the pixels that changed, the other from those near the keypoints."""
    core = _Template(rest, free * np.exp(-((foot.distance(PIXEL_GRID) / CORE_RADIUS_PX) ** 2)))
    starts = (
        _poses_by_change(rest, examples, _swept_region(foot), hinges),
        _poses_by_template(core, examples, hinges)[1],
    )
    models = [_refine_model(rest, examples, poses, foot, free, hinges) for poses in starts]
    return min(models, key=lambda model: model.mismatch + model.uncovered)


def _swept_region(foot: Foot) -> np.ndarray:
    """A mask of the pixels through which the front of the foot can pass."""
    ahead, down = np.moveaxis(PIXEL_GRID - foot.toes, -1, 0)
    behind = max(foot.toes[0] - foot.ankle[0], FOOT_RADIUS_PX)
    return (-behind < ahead) & (ahead < FOOT_RADIUS_PX) & (-TOE_LIFTS_PX[-1] < down) & (down < FOOT_RADIUS_PX)


def _refine_model(
    rest: np.ndarray, examples: np.ndarray, poses: np.ndarray, foot: Foot, free: np.ndarray, hinges: list[np.ndarray]
) -> _FootModel:
    near = free & (foot.distance(PIXEL_GRID) < FOOT_RADIUS_PX)
    foot_weights = _foot_weights(rest, examples, poses)
    for _ in range(REFINEMENT_ROUNDS):
        hinge, poses = _poses_by_template(_Template(rest, near * foot_weights), examples, hinges)
        foot_weights = _foot_weights(rest, examples, poses)
    template = _Template(rest, near * foot_weights)
    mismatch = float(np.mean([template.match(crop, hinge)[1] for crop in examples]))
    toes = _locate_toes(foot, free * foot_weights * _change_map(rest, examples))
    above = _swept_region(foot) & (PIXEL_GRID[..., 1] < foot.toes[1] - CLEARANCE_PX)
    support = int((near * foot_weights > MIN_FOOT_WEIGHT).sum())
    return _FootModel(template, hinge, toes, poses, mismatch, support, _uncovered_share(rest, examples, poses, above))


def _poses_by_template(
    template: "_Template", examples: np.ndarray, hinges: list[np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """The best hinge, chosen on a subsample for speed, and each example's pose."""
    hinge = min(hinges, key=lambda each: sum(template.costs(crop, each[::2]).min() for crop in examples[1::6]))
    return hinge, np.array([template.match(crop, hinge)[0] for crop in examples])


def _poses_by_change(
    rest: np.ndarray, examples: np.ndarray, region: np.ndarray, hinges: list[np.ndarray]
) -> np.ndarray:
    """The poses that best explain the changed pixels of each example. A patterned floor is still, so has no say."""
    changes = np.array([_blur(squared_norm(crop - rest))[region] for crop in examples])
    weights = changes / (changes + NOISE_VARIANCE + FAINT_CHANGE_SHARE * changes.max(axis=1, keepdims=True))
    weighted = (weights[..., None] * examples[:, region]).reshape(len(examples), -1)
    costs = []
    for hinge in hinges:
        turned = _sample(rest, np.array([cv2.invertAffineTransform(pose) for pose in hinge]), PIXEL_GRID[region])
        # The weighted squared difference, less the part that is the same for every pose.
        costs.append(weights @ squared_norm(turned).T - 2 * weighted @ turned.reshape(len(hinge), -1).T)
    best = int(np.argmin([cost.min(axis=1).sum() for cost in costs]))
    return hinges[best][costs[best].argmin(axis=1)]


def _change_map(rest: np.ndarray, examples: np.ndarray) -> np.ndarray:
    return _blur(squared_norm(examples - rest).mean(axis=0)) + NOISE_VARIANCE


def _foot_weights(rest: np.ndarray, examples: np.ndarray, poses: np.ndarray) -> np.ndarray:
    """For each pixel of the resting picture: near 1 if it moves with the foot, and near 0 if it stays in place."""
    along = np.array([_warp_to_rest(crop, pose) for crop, pose in zip(examples, poses, strict=True)])
    if_moved = _change_map(rest, along)
    if_left = _change_map(rest, examples)
    return (if_left / (if_left + if_moved)) ** SHARPNESS


def _locate_toes(foot: Foot, moving: np.ndarray) -> np.ndarray:
    """The toes, by the foremost pixels that move. The network's keypoint lies anywhere on the front of the shoe."""
    ahead, down = np.moveaxis(PIXEL_GRID - foot.toes, -1, 0)
    around = (np.abs(ahead) < TIP_SEARCH_PX) & (np.abs(down) < TOES_RADIUS_PX)
    columns = (around * moving).max(axis=0)
    tip = np.flatnonzero(columns >= TIP_CHANGE_SHARE * columns.max()).max()
    return np.array([tip - SHOE_TIP_PX, foot.toes[1]])


def _uncovered_share(rest: np.ndarray, examples: np.ndarray, poses: np.ndarray, above: np.ndarray) -> float:
    """The share of the change above the resting foot that the raised foot does not explain."""
    raised = np.array([_warp_to_rest(rest, cv2.invertAffineTransform(pose)) for pose in poses])
    changes = squared_norm(examples - rest)[:, above]
    left = np.minimum(changes, squared_norm(examples - raised)[:, above])
    clear = changes > OUTLIER_VARIANCE
    few = OUTLIER_VARIANCE * above.sum() + 1  # so that a few changed pixels, as above a small tap, decide nothing
    return float(left[clear].sum() / (changes[clear].sum() + few))


# --- Matching the resting picture with a crop.

TOE_LIFTS_PX = np.arange(round(-0.4 * SHANK_PX), round(0.55 * SHANK_PX))  # an ankle bends no further
PIVOTS_SHANKS = tuple(product((-0.25, -0.1, 0.05), (0.05, 0.2, 0.35)))  # ahead of the ankle, and below it
FORESHORTENINGS = (1.0, 0.7)  # of the foot's length: seen from the side, and half from the front
FAR_PIVOT_PX = 100 * SHANK_PX  # a turn about so far a pivot is a plain rise, as of toes seen from the front

NOISE_VARIANCE = 3 * 4.0**2  # squared grey levels over three channels, from the camera and from compression
OUTLIER_VARIANCE = 3 * 30.0**2  # the robust cost's scale: a larger difference, as from occlusion, counts little more
MAX_TEMPLATE_PIXELS = 700  # bounds the time
REFERENCE_MISS_PX = 0.05 * SHANK_PX  # a mismatch of 1 is that of the resting picture shifted this far
MAX_NOVELTY_BONUS = 0.5  # taken off the mismatch of a pose that lies where the picture has changed
GAUSS_NEWTON_STEPS = 4  # enough from a start that is within a pixel or two
STIFFNESS = 0.05  # damping, as a share of the Hessian's trace: where the picture is ambiguous, keep to the hinge

REST_POSE = np.eye(2, 3)
MISSED_POSE = np.array([[1, 0, 0], [0, 1, REFERENCE_MISS_PX]])


def _candidate_hinges(foot: Foot, from_front: bool) -> list[np.ndarray]:
    """A hinge for each plausible pivot and foreshortening, since the keypoints are too rough to give them."""
    if from_front:
        return [_hinge(foot.ankle - (FAR_PIVOT_PX, 0), foot.toes, 1)]
    return [
        _hinge(foot.ankle + SHANK_PX * np.array(at), foot.toes, foreshortening)
        for at in PIVOTS_SHANKS
        for foreshortening in FORESHORTENINGS
    ]


def _hinge(pivot: np.ndarray, toes: np.ndarray, foreshortening: float) -> np.ndarray:
    """The pose for each of `TOE_LIFTS_PX`, of a foot that turns about this pivot."""
    radius = max((toes[0] - pivot[0]) / foreshortening, TOE_LIFTS_PX[-1])
    cos, sin = np.cos(TOE_LIFTS_PX / radius), np.sin(TOE_LIFTS_PX / radius)
    turns = np.array([[cos, sin * foreshortening], [-sin / foreshortening, cos]]).transpose(2, 0, 1)
    return np.concatenate([turns, (pivot - turns @ pivot)[..., None]], axis=2)


def _blur(image: np.ndarray) -> np.ndarray:
    return cv2.GaussianBlur(image, (0, 0), 1)


def _sample(image: np.ndarray, poses: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The image's colours, (poses, points, 3), where each pose takes each point."""
    x, y = poses.transpose(1, 0, 2).astype(np.float32) @ np.vstack([points.T, np.ones(len(points), np.float32)])
    return cv2.remap(image, x, y, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)


def _warp_to_rest(crop: np.ndarray, pose: np.ndarray) -> np.ndarray:
    flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    return cv2.warpAffine(crop, pose, CROP_SIZE_PX, flags=flags, borderMode=cv2.BORDER_REPLICATE)


class _Template:
    """The most informative pixels of the resting picture, weighted by how surely each is the foot."""

    def __init__(self, rest: np.ndarray, weights: np.ndarray) -> None:
        down, ahead = np.gradient(rest, axis=(0, 1))
        information = weights * (_blur(squared_norm(down) + squared_norm(ahead)) + NOISE_VARIANCE)
        chosen = np.unravel_index(np.argsort(-information, axis=None)[:MAX_TEMPLATE_PIXELS], weights.shape)
        self._rest = rest
        self._points = PIXEL_GRID[chosen]
        self._colours = rest[chosen]
        self._weights = (weights[chosen] / weights[chosen].sum()).astype(np.float32)
        self._missed = self._cost(_sample(rest, MISSED_POSE[None], self._points)[0] - self._colours) + 1e-6

        # A change of pose is six numbers, scaled so that each moves the foot about as far.
        centre = self._weights @ self._points
        spread = np.sqrt(self._weights @ squared_norm(self._points - centre))
        self._to_basis = np.array([[1, 0, -centre[0]], [0, 1, -centre[1]], [0, 0, spread]]) / spread
        basis = self._points @ self._to_basis[:, :2].T + self._to_basis[:, 2]
        gradients = np.stack([ahead[chosen], down[chosen]], axis=-1)
        self._slopes = np.einsum("pca,pb->pcab", gradients, basis).reshape(-1, 6).astype(np.float32)

    def costs(self, crop: np.ndarray, poses: np.ndarray) -> np.ndarray:
        """The mismatch in each pose, less a bonus where the picture changed, lest the still foot match as well."""
        found = _sample(crop, poses, self._points)
        mismatch = self._cost(found - self._colours) / self._missed
        novelty = self._cost(found - _sample(self._rest, poses, self._points)) / self._missed
        return mismatch - np.minimum(novelty, MAX_NOVELTY_BONUS)

    def match(self, crop: np.ndarray, hinge: np.ndarray) -> tuple[np.ndarray, float]:
        """The best pose near the hinge, and its mismatch. No foot is quite a hinge, so the pose may leave it."""
        pose = start = hinge[np.argmin(self.costs(crop, hinge))]
        change = np.zeros(6)
        for _ in range(GAUSS_NEWTON_STEPS):
            errors = self._errors(crop, pose)
            weights = self._weights / (1 + squared_norm(errors) / OUTLIER_VARIANCE)
            weighted = self._slopes.T * np.repeat(weights, 3)
            curvature = weighted @ self._slopes
            stiffness = STIFFNESS * np.trace(curvature) + 1e-6
            change -= np.linalg.solve(curvature + stiffness * np.eye(6), weighted @ errors.ravel() + stiffness * change)
            pose = start + start[:, :2] @ change.reshape(2, 3) @ self._to_basis
        return pose, float(self._cost(self._errors(crop, pose)) / self._missed)

    def _errors(self, crop: np.ndarray, pose: np.ndarray) -> np.ndarray:
        return _sample(crop, pose[None], self._points)[0] - self._colours

    def _cost(self, errors: np.ndarray) -> np.ndarray:
        return np.log1p(squared_norm(errors) / OUTLIER_VARIANCE) @ self._weights
