"""Follows one foot through steadied crops, and judges how well. All are matched with one picture, so nothing drifts."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from neuroviz.core.opencv import cv2
from neuroviz.tracking._foot_crops import PIXELS, SHANK_PX, SIZE_PX, TOES_RADIUS, Foot, squares

# --- Matches the picture of a resting foot with a crop. A pose is the 2 x 3 matrix from that picture into the crop.

LIFTS = np.arange(round(-0.4 * SHANK_PX), round(0.55 * SHANK_PX))  # of the toes; an ankle bends no further
PIVOTS_SHANKS = tuple(product((-0.25, -0.1, 0.05), (0.05, 0.2, 0.35)))  # shank lengths ahead of the ankle, and below it
SQUEEZES = (1.0, 0.7)  # of the foot's length: seen from the side, and half from the front
FAR_PIVOT = 100 * SHANK_PX  # about which a turn is a plain rise, as toes make when seen from the front

NOISE = 3 * 4.0**2  # squared grey levels over three colours; what a camera and compression change by themselves
OUTLIER = 3 * 30.0**2  # the same; a larger difference counts little more, as where something covers the foot
MAX_PIXELS = 700  # that are matched, which bounds the time
MISS = 0.05 * SHANK_PX  # a mismatch of 1 is as bad as the resting picture this far off
MAX_NEWS = 0.5  # of a mismatch; what a pose gains for lying where the picture has changed
STEPS = 4  # of Gauss-Newton, from a start that is within a pixel or two
STIFFNESS = 0.05  # of the picture's own hold on the pose; keeps to the hinge what the picture leaves open

AT_REST = np.eye(2, 3)
MISSED = np.array([[1, 0, 0], [0, 1, MISS]])


def hinges(foot: Foot, from_front: bool) -> list[np.ndarray]:
    """The ways in which the foot may turn, each as a pose for each of `LIFTS`. The keypoints place no pivot surely."""
    if from_front:
        return [_hinge(foot.ankle - (FAR_PIVOT, 0), foot.toes, 1)]
    return [
        _hinge(foot.ankle + SHANK_PX * np.array(at), foot.toes, squeeze) for at in PIVOTS_SHANKS for squeeze in SQUEEZES
    ]


def _hinge(pivot: np.ndarray, toes: np.ndarray, squeeze: float) -> np.ndarray:
    reach = max((toes[0] - pivot[0]) / squeeze, LIFTS[-1])
    cos, sin = np.cos(LIFTS / reach), np.sin(LIFTS / reach)
    turns = np.array([[cos, sin * squeeze], [-sin / squeeze, cos]]).transpose(2, 0, 1)
    return np.concatenate([turns, (pivot - turns @ pivot)[..., None]], axis=2)


def blurred(image: np.ndarray) -> np.ndarray:
    """Averaged with the next pixels, since one alone says little."""
    return cv2.GaussianBlur(image, (0, 0), 1)


def sampled(image: np.ndarray, poses: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The colours (poses, points, 3) at where each pose takes each point."""
    x, y = poses.transpose(1, 0, 2).astype(np.float32) @ np.vstack([points.T, np.ones(len(points), np.float32)])
    return cv2.remap(image, x, y, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)


def turned_back(crop: np.ndarray, pose: np.ndarray) -> np.ndarray:
    """The crop, with a foot in this pose brought to rest."""
    flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    return cv2.warpAffine(crop, pose, SIZE_PX, flags=flags, borderMode=cv2.BORDER_REPLICATE)


class Template:
    """The telling pixels of the resting picture, weighted by how surely each is the foot."""

    def __init__(self, rest: np.ndarray, weights: np.ndarray) -> None:
        down, ahead = np.gradient(rest, axis=(0, 1))
        telling = weights * (blurred(squares(down) + squares(ahead)) + NOISE)
        chosen = np.unravel_index(np.argsort(-telling, axis=None)[:MAX_PIXELS], weights.shape)
        self._rest = rest
        self._points = PIXELS[chosen]
        self._colours = rest[chosen]
        self._weights = (weights[chosen] / weights[chosen].sum()).astype(np.float32)
        self._missed = self._cost(sampled(rest, MISSED[None], self._points)[0] - self._colours) + 1e-6

        # A change of pose is six numbers, scaled so that each moves the foot about as far.
        centre = self._weights @ self._points
        spread = np.sqrt(self._weights @ squares(self._points - centre))
        self._to_basis = np.array([[1, 0, -centre[0]], [0, 1, -centre[1]], [0, 0, spread]]) / spread
        basis = self._points @ self._to_basis[:, :2].T + self._to_basis[:, 2]
        gradients = np.stack([ahead[chosen], down[chosen]], axis=-1)
        self._slopes = np.einsum("pca,pb->pcab", gradients, basis).reshape(-1, 6).astype(np.float32)

    def costs(self, crop: np.ndarray, poses: np.ndarray) -> np.ndarray:
        """The mismatch in each pose, less a gain where the picture has changed: the other foot looks just the same."""
        found = sampled(crop, poses, self._points)
        mismatch = self._cost(found - self._colours) / self._missed
        news = self._cost(found - sampled(self._rest, poses, self._points)) / self._missed
        return mismatch - np.minimum(news, MAX_NEWS)

    def match(self, crop: np.ndarray, hinge: np.ndarray) -> tuple[np.ndarray, float]:
        """The best pose near the hinge, and its mismatch. No foot is quite a hinge, so the pose may leave it."""
        pose = start = hinge[np.argmin(self.costs(crop, hinge))]
        change = np.zeros(6)
        for _ in range(STEPS):
            errors = self._errors(crop, pose)
            weights = self._weights / (1 + squares(errors) / OUTLIER)
            weighted = self._slopes.T * np.repeat(weights, 3)
            curvature = weighted @ self._slopes
            stiffness = STIFFNESS * np.trace(curvature) + 1e-6
            change -= np.linalg.solve(curvature + stiffness * np.eye(6), weighted @ errors.ravel() + stiffness * change)
            pose = start + start[:, :2] @ change.reshape(2, 3) @ self._to_basis
        return pose, float(self._cost(self._errors(crop, pose)) / self._missed)

    def _errors(self, crop: np.ndarray, pose: np.ndarray) -> np.ndarray:
        return sampled(crop, pose[None], self._points)[0] - self._colours

    def _cost(self, errors: np.ndarray) -> np.ndarray:
        return np.log1p(squares(errors) / OUTLIER) @ self._weights


# --- Learns from a few crops which pixels are a foot and how it turns: by how they move, and not by their colour.

FOOT_RADIUS = 0.2 * SHANK_PX  # around the line from the heel to the toes; half a shoe, and the keypoints' error
CORE_RADIUS = 0.1 * SHANK_PX  # around that line, which is mostly foot
ROUNDS = 2  # of finding the foot's pixels from its poses, and its poses from its pixels
SHARPNESS = 4  # the power that turns "moves more with the foot than not" into a weight near 0 or 1
SURE = 0.3  # a weight; such a pixel changes three times as much when left as when taken along
FAINT_CHANGE = 0.1  # of a crop's largest change; a pixel with this much has half a vote
CLEARANCE = 0.1 * SHANK_PX  # above the resting toes, from where all that changes should be the raised foot

TIP_SEARCH = 0.3 * SHANK_PX  # on either side of the toes' keypoint
TIP_CHANGE = 0.25  # of the largest change there; the foremost pixel with as much is the shoe's tip
SHOE_TIP = 0.06 * SHANK_PX  # beyond the toes


@dataclass(frozen=True)
class Model:
    """A foot that can be matched with any crop, and how well it accounts for the examples."""

    template: Template
    hinge: np.ndarray
    toes: np.ndarray  # in the resting picture
    poses: np.ndarray  # in the examples
    mismatch: float  # their mean
    support: int  # pixels that were seen to move with the foot
    uncovered: float  # the share of the change above the resting foot that is not the raised foot


def learn(rest: np.ndarray, examples: np.ndarray, foot: Foot, free: np.ndarray, ways: list[np.ndarray]) -> Model:
    """The better of two attempts: one starts from what changed, and the other from what lies between the keypoints."""
    core = Template(rest, free * np.exp(-((foot.distance(PIXELS) / CORE_RADIUS) ** 2)))
    starts = (_by_changes(rest, examples, swept(foot), ways), _by_template(core, examples, ways)[1])
    models = [_refined(rest, examples, poses, foot, free, ways) for poses in starts]
    return min(models, key=lambda model: model.mismatch + model.uncovered)


def swept(foot: Foot) -> np.ndarray:
    """The pixels that the front of the foot can reach."""
    ahead, down = np.moveaxis(PIXELS - foot.toes, -1, 0)
    behind = max(foot.toes[0] - foot.ankle[0], FOOT_RADIUS)
    return (-behind < ahead) & (ahead < FOOT_RADIUS) & (-LIFTS[-1] < down) & (down < FOOT_RADIUS)


def _refined(
    rest: np.ndarray, examples: np.ndarray, poses: np.ndarray, foot: Foot, free: np.ndarray, ways: list[np.ndarray]
) -> Model:
    near = free & (foot.distance(PIXELS) < FOOT_RADIUS)
    moves_along = _moves_along(rest, examples, poses)
    for _ in range(ROUNDS):
        hinge, poses = _by_template(Template(rest, near * moves_along), examples, ways)
        moves_along = _moves_along(rest, examples, poses)
    template = Template(rest, near * moves_along)
    mismatch = float(np.mean([template.match(crop, hinge)[1] for crop in examples]))
    toes = _toes_by_tip(foot, free * moves_along * _change(rest, examples))
    above = swept(foot) & (PIXELS[..., 1] < foot.toes[1] - CLEARANCE)
    support = int((near * moves_along > SURE).sum())
    return Model(template, hinge, toes, poses, mismatch, support, _uncovered(rest, examples, poses, above))


def _by_template(template: Template, examples: np.ndarray, ways: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """The hinge that suits the examples, and their poses. Some of each are enough to choose the hinge."""
    hinge = min(ways, key=lambda way: sum(template.costs(crop, way[::2]).min() for crop in examples[1::6]))
    return hinge, np.array([template.match(crop, hinge)[0] for crop in examples])


def _by_changes(rest: np.ndarray, examples: np.ndarray, region: np.ndarray, ways: list[np.ndarray]) -> np.ndarray:
    """The poses that best explain what changed in each example. A patterned floor, being still, so has no vote."""
    changes = np.array([blurred(squares(crop - rest))[region] for crop in examples])
    weights = changes / (changes + NOISE + FAINT_CHANGE * changes.max(axis=1, keepdims=True))
    weighted = (weights[..., None] * examples[:, region]).reshape(len(examples), -1)
    costs = []
    for hinge in ways:
        turned = sampled(rest, np.array([cv2.invertAffineTransform(pose) for pose in hinge]), PIXELS[region])
        # The weighted squared difference, less the part that is the same for every pose.
        costs.append(weights @ squares(turned).T - 2 * weighted @ turned.reshape(len(hinge), -1).T)
    best = int(np.argmin([cost.min(axis=1).sum() for cost in costs]))
    return ways[best][costs[best].argmin(axis=1)]


def _change(rest: np.ndarray, examples: np.ndarray) -> np.ndarray:
    return blurred(squares(examples - rest).mean(axis=0)) + NOISE


def _moves_along(rest: np.ndarray, examples: np.ndarray, poses: np.ndarray) -> np.ndarray:
    """For each resting pixel: near 1 if it keeps its colour when taken along with the foot, near 0 if when left."""
    along = np.array([turned_back(crop, pose) for crop, pose in zip(examples, poses, strict=True)])
    if_moved = _change(rest, along)
    if_left = _change(rest, examples)
    return (if_left / (if_left + if_moved)) ** SHARPNESS


def _toes_by_tip(foot: Foot, moving: np.ndarray) -> np.ndarray:
    """The toes, placed by the foremost pixels that move. The network's lie anywhere on the front of the shoe."""
    ahead, down = np.moveaxis(PIXELS - foot.toes, -1, 0)
    around = (np.abs(ahead) < TIP_SEARCH) & (np.abs(down) < TOES_RADIUS)
    columns = (around * moving).max(axis=0)
    tip = np.flatnonzero(columns >= TIP_CHANGE * columns.max()).max()
    return np.array([tip - SHOE_TIP, foot.toes[1]])


def _uncovered(rest: np.ndarray, examples: np.ndarray, poses: np.ndarray, above: np.ndarray) -> float:
    raised = np.array([turned_back(rest, cv2.invertAffineTransform(pose)) for pose in poses])
    changes = squares(examples - rest)[:, above]
    left = np.minimum(changes, squares(examples - raised)[:, above])
    clear = changes > OUTLIER
    few = OUTLIER * above.sum() + 1  # so that a few changed pixels, as above a small tap, decide nothing
    return float(left[clear].sum() / (changes[clear].sum() + few))


# --- Follows one foot through steadied crops, and judges how well. All are matched with one picture, so nothing drifts.

EXAMPLES = 20  # crops from which the foot is learnt
MIN_PERCENTILE = 10  # of the changes at the toes, which is what noise alone makes
LARGEST_PERCENTILE = 98  # of them; steadier than the largest, which one spoilt frame sets
MOVED_SHARE = 0.15  # of the way between those two; a crop with less teaches little
REST_CROPS = 5  # averaged for the resting picture, against noise
EMPTY = 0.4  # of the most contrast at the toes' place; with less, they are raised out of it
ANKLE_SHARES = (0.15, 0.25)  # of the toes' rise; the ankle lies about a fifth of the way from the heel to the toes
WHOLE_FOOT = 0.6  # the same; with more, the heel leaves the floor, and the toes' height against it is no tap's size

# The evidence, as shares of what a miss of the toes by 0.05 shank lengths would change.
STILL = 0.1  # toes that never change by more have not moved a pixel
CHANGED = 0.5  # toes that change by more are raised, or covered
CLOSE = 0.5  # a mismatch under this places the toes well enough for their height
LOST = 1.0  # over this, the foot was not found in that crop

MIN_SUPPORT_PX = 30  # pixels, or a shoe's edge; with fewer, what changed at the toes was not seen to be the foot
MAX_ROUGH = 0.1  # of the crops with changed toes; more that are not close would cut the tops off the taps
MAX_LOST = 0.3  # of those crops; with more, whole taps may be missed
MAX_UNCOVERED = 0.3  # of the change above the foot; where more is left, the toes went higher than they were followed


@dataclass(frozen=True)
class Fit:
    """One foot in each crop."""

    foot: Foot  # in the resting picture
    poses: np.ndarray  # (crops, 2, 3), from the resting picture into each crop; NaN where the foot was not found
    is_close: bool  # whether the poses are good enough for the size of a movement

    @property
    def heights(self) -> np.ndarray:
        """Of the toes in each crop, in its pixels above their place in the resting picture."""
        return _rises(self.poses, self.foot.toes)


def fit_foot(crops: np.ndarray, foot: Foot, free: np.ndarray, from_front: bool) -> Fit | None:
    """None where the foot cannot be followed. `free` marks the pixels that may be this foot's."""
    at_toes = free & foot.at_toes()
    rest = _first_rest(crops, at_toes)
    contrast = _contrast(rest, at_toes)
    if contrast < NOISE:  # with nothing to see, stillness is no finding
        return None
    if np.percentile(_changes(crops, rest, at_toes), LARGEST_PERCENTILE) < STILL * contrast:
        return Fit(foot, np.tile(AT_REST, (len(crops), 1, 1)), is_close=True)

    # A first look finds the shoe's tip, and a crop in which the toes are down.
    around = free & swept(foot)
    numbers = _examples(crops, rest, at_toes, around)
    model = learn(rest, crops[numbers].astype(np.float32), foot, free, hinges(foot, from_front))
    rises = _rises(model.poses, foot.toes)
    lowest = np.argsort(rises)[1]  # but one, which may be a slip
    if rises[lowest] < -1:
        rest = _average_like(crops, crops[numbers[lowest]], at_toes)
    if not from_front:
        foot = Foot(foot.ankle, model.toes)
    numbers = _examples(crops, rest, at_toes, around)
    model = learn(rest, crops[numbers].astype(np.float32), foot, free, hinges(foot, from_front))
    if model.support < MIN_SUPPORT_PX:
        return None
    if not from_front:
        foot = _with_ankle_placed(Foot(foot.ankle, model.toes), model.poses)
    return _judged(crops, rest, model, foot, at_toes)


def _rises(poses: np.ndarray, point: np.ndarray) -> np.ndarray:
    return point[1] - poses[:, 1] @ (*point, 1)


def _ankle_share(foot: Foot, poses: np.ndarray) -> float:
    """How much of the toes' rise the ankle makes too. It is 0 for a foot that hardly moves."""
    of_toes = _rises(poses, foot.toes)
    return float(_rises(poses, foot.ankle) @ of_toes / (of_toes @ of_toes + 1))


def _with_ankle_placed(foot: Foot, poses: np.ndarray) -> Foot:
    """Moves the ankle along the foot to where it rises as an ankle does. Each cm that it is off is 6% of every tap."""
    share = _ankle_share(foot, poses)
    if share > WHOLE_FOOT:
        return foot
    along = (np.clip(share, *ANKLE_SHARES) - share) / (1 - share)
    return Foot(foot.ankle + along * (foot.toes - foot.ankle), foot.toes)


def _judged(crops: np.ndarray, rest: np.ndarray, model: Model, foot: Foot, at_toes: np.ndarray) -> Fit | None:
    contrast = _contrast(rest, at_toes) + 1
    poses = np.zeros((len(crops), 2, 3))
    mismatch = np.zeros(len(crops))
    for number, crop in enumerate(crops):
        poses[number], of_template = model.template.match(crop.astype(np.float32), model.hinge)
        mismatch[number] = max(of_template, _unexplained(crop, rest, poses[number], at_toes) / contrast)
    changed = (_changes(crops, rest, at_toes) > CHANGED * contrast).sum()
    if (mismatch > LOST).sum() > MAX_LOST * changed:
        return None
    is_close = (mismatch > CLOSE).sum() <= MAX_ROUGH * changed and model.uncovered < MAX_UNCOVERED
    is_close &= _ankle_share(foot, model.poses) <= WHOLE_FOOT
    poses[mismatch > LOST] = np.nan
    return Fit(foot, poses, bool(is_close))


def _changes(crops: np.ndarray, reference: np.ndarray, region: np.ndarray) -> np.ndarray:
    """Each crop's mean squared difference from the reference, in a region."""
    pixels = np.flatnonzero(region)
    colours = reference.reshape(-1, 3)[pixels].astype(np.float32)
    return np.array([squares(crop.reshape(-1, 3)[pixels] - colours).mean() for crop in crops])


def _contrast(crop: np.ndarray, at_toes: np.ndarray) -> float:
    """The change at the toes that a small miss would make."""
    missed = sampled(crop, MISSED[None], PIXELS[at_toes])[0].astype(np.float32)
    return float(squares(missed - crop[at_toes]).mean())


def _first_rest(crops: np.ndarray, at_toes: np.ndarray) -> np.ndarray:
    """The usual picture; or, where that has the toes raised out of their place, the one that shows most of them."""
    typical = np.zeros(crops.shape[1:], np.float32)
    typical[at_toes] = np.median(crops[:, at_toes], axis=0)
    usual = int(np.argmin(_changes(crops, typical, at_toes)))
    contrasts = np.array([_contrast(crop, at_toes) for crop in crops])
    fullest = np.argsort(contrasts)[len(crops) * LARGEST_PERCENTILE // 100]
    is_empty = contrasts[usual] < EMPTY * contrasts[fullest]
    return _average_like(crops, crops[fullest if is_empty else usual], at_toes)


def _average_like(crops: np.ndarray, crop: np.ndarray, at_toes: np.ndarray) -> np.ndarray:
    alike = np.argsort(_changes(crops, crop, at_toes))[:REST_CROPS]
    return crops[alike].mean(axis=0, dtype=np.float32)


def _examples(crops: np.ndarray, rest: np.ndarray, at_toes: np.ndarray, around: np.ndarray) -> np.ndarray:
    """The numbers of crops in which the toes have changed, evenly from a little change around them to the most."""
    of_toes = np.sqrt(_changes(crops, rest, at_toes))
    noise, largest = np.percentile(of_toes, (MIN_PERCENTILE, LARGEST_PERCENTILE))
    moved = np.flatnonzero(of_toes >= noise + MOVED_SHARE * (largest - noise))
    changes = _changes(crops, rest, around)
    order = moved[np.argsort(changes[moved])]
    wanted = np.linspace(changes[order[0]], np.percentile(changes[order], LARGEST_PERCENTILE), EXAMPLES)
    places = np.searchsorted(changes[order], wanted)
    # Where few crops have such a change, the next ones serve, so that none is taken twice.
    counted = np.arange(EXAMPLES)
    places = np.maximum.accumulate(places - counted).clip(max=len(order) - EXAMPLES) + counted
    return order[places.clip(min=0)]


def _unexplained(crop: np.ndarray, rest: np.ndarray, pose: np.ndarray, at_toes: np.ndarray) -> float:
    """The change in the pixels at the toes that have neither stayed nor gone with the foot."""
    either = sampled(crop, np.array([pose, AT_REST]), PIXELS[at_toes])
    return float(squares(either - rest[at_toes]).min(axis=0).mean())
