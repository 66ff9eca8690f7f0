"""Makes a network quicker by editing its file in memory."""

import flatbuffers
import numpy as np
from ai_edge_litert import schema_py_generated as schema

LEAST_CHANNELS = 32  # into a layer; with fewer, rounding its input costs more time than 8 bits save
_LARGEST_WEIGHT = 127  # of a signed byte


def pruned(content: bytes, outputs: tuple[int, ...]) -> bytes:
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


def in_8_bits(content: bytes) -> bytes:
    """The network with its wide 1 x 1 convolutions in 8 bits.

    LiteRT scales their input anew in each run, so nothing is calibrated and no picture can be out of range.
    """
    model = schema.ModelT.InitFromPackedBuf(content, 0)
    graph = model.subgraphs[0]
    widening = {each.outputs[0]: each for each in _operators(model, schema.BuiltinOperator.DEQUANTIZE)}
    for convolution in _operators(model, schema.BuiltinOperator.CONV_2D):
        _, weights, bias = convolution.inputs
        count, width, _, channels = graph.tensors[weights].shape
        if width > 1 or channels < LEAST_CHANNELS:
            continue
        values = _take_values(model, widening[weights]).reshape(count, channels)
        scale = np.maximum(np.abs(values).max(axis=1), np.finfo(np.float16).tiny) / _LARGEST_WEIGHT
        _store(model, weights, np.round(values / scale[:, None]).astype(np.int8), schema.TensorType.INT8)
        graph.tensors[weights].quantization = schema.QuantizationParametersT()
        graph.tensors[weights].quantization.scale = scale
        graph.tensors[weights].quantization.zeroPoint = np.zeros(count, np.int64)
        _store(model, bias, _take_values(model, widening[bias]), schema.TensorType.FLOAT32)
    return _packed(model, len(content))


def _operators(model: schema.ModelT, code: int) -> list[schema.OperatorT]:
    codes = [max(each.builtinCode, each.deprecatedBuiltinCode) for each in model.operatorCodes]
    return [operator for operator in model.subgraphs[0].operators if codes[operator.opcodeIndex] == code]


def _take_values(model: schema.ModelT, widening: schema.OperatorT) -> np.ndarray:
    """Constants are stored in 16 bits, and an operator widens each. This takes that operator and its data out."""
    graph = model.subgraphs[0]
    graph.operators.remove(widening)
    stored = graph.tensors[widening.inputs[0]]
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
