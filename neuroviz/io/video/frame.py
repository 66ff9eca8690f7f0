"""A decoded picture. It stays in YUV, so that only the part that is looked at is converted."""

from functools import cache
from typing import cast

import av
import numpy as np

from neuroviz.core.opencv import cv2

_MAX_SIDE_PX = 1920  # larger pictures are scaled down: the networks see at most 256 pixels of a hand or body

MIN_LIGHT = 0.4  # of white; where a crop's lighter parts are darker than this, the networks begin to fail
_TARGET_LIGHT = 0.65  # of white; the lighter parts of an ordinary picture
_GAIN_POWER = 2  # the gain sets in gradually, so that a hand does not change as it crosses that limit
_MAX_GAIN = 16  # beyond it there is only noise to brighten
_LIGHT_QUANTILE = 0.9  # stands for a crop's lighter parts
_LIGHT_STRIDE_PX = 4  # between the samples of light and colour
_NOISE_BLUR_PX = 1.0  # in stored pixels; multiplied by the root of the gain, as the noise is
_SKIN_COLOUR_QUANTILE = 0.995  # high, since skin may fill little of the crop
_SKIN_CHROMA = 22  # levels of 255 away from grey, in ordinary light

_RED_BLUE_WEIGHTS = {1: (0.2126, 0.0722), 9: (0.2627, 0.0593)}  # BT.709 and BT.2020, by FFmpeg's code
_BT601 = (0.299, 0.114)
_BT601_CODE = 6
_VIDEO_RANGE = 1
_FULL_RANGE = 2
_THUMBNAIL_SIDE_CELLS = 160  # about this many along the longer side
_CELL_SIDE_SAMPLES = 4  # a thumbnail's cell averages this many each way
_TO_CHROMA = np.array([[0.5, 0, -0.25], [0, 0.5, -0.25], [0, 0, 1]])  # from luma pixels to 4:2:0 chroma pixels


class Frame:
    """One picture of a video. Its coordinates are as a player shows it: upright, with square pixels."""

    def __init__(self, picture: av.VideoFrame, time: float, to_upright: np.ndarray, size: tuple[int, int]) -> None:
        self.time = time
        self.size = size
        full_range = picture.color_range == _FULL_RANGE or picture.format.name.startswith("yuvj")
        full_range = full_range and not picture.format.is_rgb  # RGB is converted to video range below
        self._to_rgb = _colour_matrix(picture.colorspace, full_range)
        self._colorspace = picture.colorspace if picture.colorspace in _RED_BLUE_WEIGHTS else _BT601_CODE
        self._black = 0 if full_range else 16
        shrink = min(1.0, _MAX_SIDE_PX / max(picture.width, picture.height))
        if shrink < 1 or picture.format.name not in ("yuv420p", "yuvj420p"):
            layout = "yuvj420p" if picture.format.name.startswith("yuvj") else "yuv420p"
            picture = picture.reformat(round(picture.width * shrink), round(picture.height * shrink), layout)
        self._planes = [
            np.frombuffer(cast(bytes, plane), np.uint8).reshape(-1, plane.line_size)[: plane.height, : plane.width]
            for plane in picture.planes
        ]
        self._to_stored = np.diag([picture.width, picture.height, 1]) @ np.linalg.inv(to_upright)

    def crop(self, to_picture: np.ndarray, size: tuple[int, int], brightened: bool = False) -> np.ndarray:
        """RGB from 0 to 1, black outside the picture. `to_picture` (3x3) maps the crop's pixels into the frame.

        With `brightened`, a dark crop is given the light and the colour of an ordinary one.
        """
        planes = self._warp(to_picture, size)
        yuv = cv2.merge(planes).astype(np.float32)
        if brightened and (light := self.light(planes[0])) < MIN_LIGHT:
            yuv = self._brighten(yuv, light, np.sqrt(abs(np.linalg.det(self._to_stored @ to_picture))))
        rgb = cv2.transform(yuv, self._to_rgb)
        return np.clip(rgb, 0, 1, out=rgb)

    def light(self, grey: np.ndarray) -> float:
        """The brightness, from 0 to 1, of the lighter parts of a crop that `brightness` returned."""
        samples = np.sort(grey[::_LIGHT_STRIDE_PX, ::_LIGHT_STRIDE_PX], axis=None, kind="stable")
        return float((int(samples[int(_LIGHT_QUANTILE * len(samples))]) - self._black) * self._to_rgb[0, 0])

    def _brighten(self, yuv: np.ndarray, light: float, step: float) -> np.ndarray:
        """Amplifies a dark crop and blurs its noise. `step` is the stored pixels for each pixel of the crop."""
        gain = min(_MAX_GAIN, (MIN_LIGHT / max(light, 1 / 255)) ** _GAIN_POWER, _TARGET_LIGHT / max(light, 1 / 255))
        black = np.array([self._black, 128, 128], np.float32)
        signal = cv2.GaussianBlur(yuv - black, (0, 0), _NOISE_BLUR_PX * np.sqrt(gain - 1) / min(1, step))
        # A camera's dark picture has lost its colour with its light, but an edited one may have kept it.
        colour = float(np.quantile(np.abs(signal[::_LIGHT_STRIDE_PX, ::_LIGHT_STRIDE_PX, 1:]), _SKIN_COLOUR_QUANTILE))
        colour_gain = np.clip(_SKIN_CHROMA / max(colour, 1 / 255), 1, gain)
        return (black + signal * (gain, colour_gain, colour_gain)).astype(np.float32)

    def brightness(self, to_picture: np.ndarray, size: tuple[int, int]) -> np.ndarray:
        """As `crop`, but only the 8-bit luma."""
        return _warp_plane(self._planes[0], self._to_stored @ to_picture, size, 16)

    def thumbnail(self) -> np.ndarray:
        """A small copy of the stored luma, with the camera's noise averaged out."""
        luma = self._planes[0]
        stride = max(1, round(max(luma.shape) / (_THUMBNAIL_SIDE_CELLS * _CELL_SIDE_SAMPLES)))
        sparse = np.ascontiguousarray(luma[::stride, ::stride])
        height, width = (max(1, side // _CELL_SIDE_SAMPLES) for side in sparse.shape)
        whole_cells = sparse[: height * _CELL_SIDE_SAMPLES, : width * _CELL_SIDE_SAMPLES]
        return cv2.resize(whole_cells, (width, height), interpolation=cv2.INTER_AREA)

    def rgb(self, size: tuple[int, int] | None = None) -> np.ndarray:
        """The whole picture as 8-bit RGB."""
        size = size or self.size
        scale = np.diag([self.size[0] / size[0], self.size[1] / size[1], 1])
        return cv2.transform(cv2.merge(self._warp(scale, size)), self._to_rgb * 255)

    def upright(self, size: tuple[int, int]) -> av.VideoFrame:
        """The whole picture for an encoder, at a size that is even, with its colours as they are stored."""
        to_luma = self._to_stored @ np.diag([self.size[0] / size[0], self.size[1] / size[1], 1])
        to_chroma = _TO_CHROMA @ to_luma @ np.linalg.inv(_TO_CHROMA)
        half = (size[0] // 2, size[1] // 2)
        luma, *chroma = self._planes
        planes = [_warp_plane(luma, to_luma, size, self._black)]
        planes += [_warp_plane(plane, to_chroma, half, 128) for plane in chroma]
        stacked = np.concatenate([plane.ravel() for plane in planes]).reshape(-1, size[0])
        picture = av.VideoFrame.from_ndarray(stacked, format="yuv420p")
        picture.colorspace = self._colorspace
        picture.color_range = _VIDEO_RANGE if self._black else _FULL_RANGE
        return picture

    def _warp(self, to_picture: np.ndarray, size: tuple[int, int]) -> list[np.ndarray]:
        luma, *chroma = self._planes
        to_luma = self._to_stored @ to_picture
        return [
            _warp_plane(luma, to_luma, size, 16),
            *(_warp_plane(plane, _TO_CHROMA @ to_luma, size, 128) for plane in chroma),
        ]


def _warp_plane(plane: np.ndarray, matrix: np.ndarray, size: tuple[int, int], outside: int) -> np.ndarray:
    return cv2.warpAffine(plane, matrix[:2], size, flags=cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP, borderValue=outside)


@cache
def _colour_matrix(colorspace: int, full_range: bool) -> np.ndarray:
    """The 3x4 matrix from 8-bit YUV to RGB from 0 to 1."""
    red, blue = _RED_BLUE_WEIGHTS.get(colorspace, _BT601)
    green = 1 - red - blue
    mix = np.array(
        [
            [1, 0, 2 * (1 - red)],
            [1, -2 * blue * (1 - blue) / green, -2 * red * (1 - red) / green],
            [1, 2 * (1 - blue), 0],
        ]
    ) / ((255, 255, 255) if full_range else (219, 224, 224))
    return np.column_stack([mix, -mix @ (0 if full_range else 16, 128, 128)]).astype(np.float32)


def upright_geometry(picture: av.VideoFrame, pixel_aspect: float) -> tuple[np.ndarray, tuple[int, int]]:
    """The matrix from the stored picture (0 to 1 each way) to upright pixels, and the upright size."""
    turn = np.eye(2)
    if (data := picture.side_data.get("DISPLAYMATRIX")) is not None:  # holds flips too, which `rotation` does not tell
        stated = np.frombuffer(bytes(data), np.int32).reshape(3, 3)[:2, :2].T.astype(float)
        nearest = np.sign(stated) * (np.abs(stated) > 0.75 * np.abs(stated).max())
        if abs(np.linalg.det(nearest)) == 1:
            turn = nearest
    linear = turn @ np.diag([picture.width * pixel_aspect, picture.height])
    matrix = np.eye(3)
    matrix[:2, :2] = linear
    matrix[:2, 2] = -np.minimum(linear, 0).sum(axis=1)
    width, height = np.abs(linear).sum(axis=1)
    return matrix, (round(width), round(height))
