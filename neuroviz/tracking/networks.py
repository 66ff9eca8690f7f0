"""Runs MediaPipe's networks on LiteRT: `Network` gives landmarks, and `Detector` gives boxes."""

import os
import sys
import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import NamedTuple

import flatbuffers
import numpy as np
from ai_edge_litert import schema_py_generated as schema
from ai_edge_litert.interpreter import Interpreter

from neuroviz.io.video.frame import Frame
from neuroviz.tracking import network_files
from neuroviz.tracking.crop import Crop

MIN_SCORE = 0.5  # below this probability, a hand or a body is more likely absent than there
MERGE_DISTANCE_BOXES = 0.5  # detections this near the best one are averaged with it (weighted non-maximum suppression)
MAX_LOGIT = 50  # the sigmoid is flat by then, and larger ones could overflow
MAX_STRIDE_TILES = 0.75  # tiles overlap, so that what one cuts is whole in the next
MAX_SINGLE_TILE_SIDES = 1.15  # a picture no longer than this is not worth a second tile

calls: Counter["Network"] = Counter()  # inferences by each network, which the benchmarks count
_pool_lock = threading.Lock()
_load_lock = threading.Lock()  # a lock of its own, so that one core can work while another loads


class _Loaded(NamedTuple):
    """An interpreter, with the indices of its input and output tensors."""

    interpreter: Interpreter
    input_index: int
    output_indices: list[int]


class Network:
    """One network, with as many single-threaded interpreters as there are callers at once.

    With `outputs`, only those are computed. With `in_8_bits` it is a third quicker, and a little less exact.
    """

    def __init__(
        self, file: str, pixels: int, signed_input: bool = False, outputs: tuple[int, ...] = (), in_8_bits: bool = False
    ) -> None:
        self.file = file
        self.pixels = pixels
        self._signed_input = signed_input
        self._outputs = outputs
        self._in_8_bits = in_8_bits
        self._idle: list[_Loaded] = []

    def __call__(self, frame: Frame, crop: Crop) -> list[np.ndarray]:
        image = frame.crop(crop.matrix(self.pixels), (self.pixels, self.pixels), brightened=True)
        return self.run(image * 2 - 1 if self._signed_input else image)

    def run(self, image: np.ndarray) -> list[np.ndarray]:
        """The network's outputs for one image, which already has its size and range."""
        with _pool_lock:
            calls[self] += 1
            loaded = self._idle.pop() if self._idle else None
        loaded = loaded or self._load()
        interpreter, input_index, output_indices = loaded
        interpreter.set_tensor(input_index, image[None])
        interpreter.invoke()
        outputs = [interpreter.get_tensor(index)[0] for index in output_indices]
        self._idle.append(loaded)
        return outputs

    def warm(self) -> None:
        """Loads it, unless that is done. It then stays loaded for the life of the process."""
        if not self._idle:
            self._idle.append(self._load())

    @cached_property
    def _content(self) -> bytes:
        content = network_files.read(self.file)
        if self._outputs:
            content = _prune(content, self._outputs)
        return _quantise(content) if self._in_8_bits else content

    def _load(self) -> _Loaded:
        with _load_lock:
            content = self._content  # before stderr is silenced, since a download reports there
            with _quiet_stderr():
                interpreter = Interpreter(model_content=content, num_threads=1)
                interpreter.allocate_tensors()
        output_indices = [output["index"] for output in interpreter.get_output_details()]
        return _Loaded(interpreter, interpreter.get_input_details()[0]["index"], output_indices)


class Detector(Network):
    """A single-shot detector. `grids` gives the stride of each anchor grid and its anchors per cell."""

    def __init__(self, file: str, pixels: int, grids: dict[int, int], signed_input: bool = False) -> None:
        super().__init__(file, pixels, signed_input)
        self._grids = grids

    @cached_property
    def _anchors(self) -> np.ndarray:
        layers = []
        for stride, per_cell in self._grids.items():
            centres = np.arange(stride / 2, self.pixels, stride)
            layers.append(np.stack(np.meshgrid(centres, centres), axis=-1).reshape(-1, 2).repeat(per_cell, axis=0))
        return np.concatenate(layers)

    def detect(self, frame: Frame, crop: Crop, least_score: float = MIN_SCORE) -> list[tuple[float, np.ndarray]]:
        """The detections, best first: each one's size and its points (the centre, then keypoints), in pixels."""
        boxes, logits = self(frame, crop)
        scores = sigmoid(logits[:, 0])
        order = np.flatnonzero(scores > least_score)
        order = order[np.argsort(-scores[order])]
        pairs = boxes[order].reshape(len(order), boxes.shape[1] // 2, 2)
        scores = scores[order]
        sizes = pairs[:, 1].max(axis=1)
        points = np.delete(pairs, 1, axis=1) + self._anchors[order, None]
        detections = []
        remaining = sizes > 0
        while remaining.any():
            best = np.argmax(remaining)
            same = remaining & (np.abs(points[:, 0] - points[best, 0]).max(axis=1) < MERGE_DISTANCE_BOXES * sizes[best])
            size = np.average(sizes[same], weights=scores[same]) * crop.size / self.pixels
            merged = np.average(points[same], axis=0, weights=scores[same])
            detections.append((size, crop.to_picture(merged, self.pixels)))
            remaining &= ~same
        return detections


def sigmoid(logits: np.ndarray) -> np.ndarray:
    """The probabilities that a network's logits stand for."""
    return 1 / (1 + np.exp(-np.clip(logits, -MAX_LOGIT, MAX_LOGIT)))


def tiles(size: tuple[int, int], share: float) -> list[Crop]:
    """Overlapping squares that cover a picture, each `share` of its longer side, from the middle outwards."""
    width, height = size
    side = share * max(size)
    xs = _tile_centres(width, side)
    ys = _tile_centres(height, side)
    middle = Crop(width / 2, height / 2, side)
    return sorted((Crop(x, y, side) for y in ys for x in xs), key=lambda tile: tile.distance(middle))


def _tile_centres(length: int, side: float) -> list[float]:
    if length <= MAX_SINGLE_TILE_SIDES * side:
        return [length / 2]
    count = int(np.ceil((length - side) / (MAX_STRIDE_TILES * side))) + 1
    return list(np.linspace(side / 2, length - side / 2, count))


@contextmanager
def _quiet_stderr() -> Iterator[None]:
    """LiteRT announces its CPU delegate from C++, with no switch to stop it."""
    sys.stderr.flush()
    saved = os.dup(2)
    with open(os.devnull, "w") as nowhere:
        os.dup2(nowhere.fileno(), 2)
    try:
        yield
    finally:
        os.dup2(saved, 2)
        os.close(saved)


# --- Making a network faster by editing its file in memory.

MIN_QUANTISED_CHANNELS = 32  # with fewer inputs to a layer, rounding them costs more time than 8 bits save
_LARGEST_WEIGHT = 127  # of a signed byte


def _prune(content: bytes, outputs: tuple[int, ...]) -> bytes:
    """The network without the layers that only its other outputs need."""
    model = schema.ModelT.InitFromPackedBuf(content, 0)
    graph = model.subgraphs[0]
    graph.outputs = [graph.outputs[place] for place in outputs]
    needed = set(graph.outputs)
    kept = []
    for operator in reversed(graph.operators):
        if needed.intersection(operator.outputs):
            kept.append(operator)
            needed.update(operator.inputs)
    graph.operators = kept[::-1]
    return _packed(model, len(content))


def _quantise(content: bytes) -> bytes:
    """The network with its wide 1 x 1 convolutions in 8 bits.

    LiteRT scales their input anew in each run, so nothing is calibrated and no picture can be out of range.
    """
    model = schema.ModelT.InitFromPackedBuf(content, 0)
    graph = model.subgraphs[0]
    dequantisers = {each.outputs[0]: each for each in _operators(model, schema.BuiltinOperator.DEQUANTIZE)}
    for convolution in _operators(model, schema.BuiltinOperator.CONV_2D):
        _, weights, bias = convolution.inputs
        count, width, _, channels = graph.tensors[weights].shape
        if width > 1 or channels < MIN_QUANTISED_CHANNELS:
            continue
        values = _take_values(model, dequantisers[weights]).reshape(count, channels)
        scale = np.maximum(np.abs(values).max(axis=1), np.finfo(np.float16).tiny) / _LARGEST_WEIGHT
        _store(model, weights, np.round(values / scale[:, None]).astype(np.int8), schema.TensorType.INT8)
        graph.tensors[weights].quantization = schema.QuantizationParametersT()
        graph.tensors[weights].quantization.scale = scale
        graph.tensors[weights].quantization.zeroPoint = np.zeros(count, np.int64)
        _store(model, bias, _take_values(model, dequantisers[bias]), schema.TensorType.FLOAT32)
    return _packed(model, len(content))


def _operators(model: schema.ModelT, code: int) -> list[schema.OperatorT]:
    codes = [max(each.builtinCode, each.deprecatedBuiltinCode) for each in model.operatorCodes]
    return [operator for operator in model.subgraphs[0].operators if codes[operator.opcodeIndex] == code]


def _take_values(model: schema.ModelT, dequantiser: schema.OperatorT) -> np.ndarray:
    """Removes an operator that widens a 16-bit constant, and returns that constant as float32."""
    graph = model.subgraphs[0]
    graph.operators.remove(dequantiser)
    stored = graph.tensors[dequantiser.inputs[0]]
    values = model.buffers[stored.buffer].data.view(np.float16).astype(np.float32)
    model.buffers[stored.buffer].data = None
    return values


def _store(model: schema.ModelT, index: int, values: np.ndarray, kind: int) -> None:
    tensor = model.subgraphs[0].tensors[index]
    tensor.type = kind
    tensor.buffer = len(model.buffers)
    model.buffers.append(schema.BufferT())
    model.buffers[-1].data = values.ravel().view(np.uint8)


def _packed(model: schema.ModelT, size: int) -> bytes:
    model.signatureDefs = None
    builder = flatbuffers.Builder(size)
    builder.Finish(model.Pack(builder), b"TFL3")
    return bytes(builder.Output())
