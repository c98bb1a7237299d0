"""A model's multiply-accumulates, from the shapes in onnxruntime's profile of one run.

As for the built-in receivers, a lone addition or product is 1. A bias starts a sum, and so is free.
"""

import math
from collections.abc import Iterable, Mapping
from typing import Any

_PRODUCTS = {"MatMul", "MatMulInteger", "QLinearMatMul"}
_CONVOLUTIONS = {"Conv": 1, "ConvInteger": 1, "QLinearConv": 3}  # the place of the weights among the inputs
_BY_OUTPUT = {"Add", "Sub", "Mul", "Div", "Pow", "Sum", "Mean", "BatchNormalization", "PRelu", "LeakyRelu"}
_BY_INPUT = {
    *("ReduceSum", "ReduceMean", "ReduceSumSquare", "ReduceL1", "ReduceL2", "ReduceLogSumExp", "CumSum"),
    *("GlobalAveragePool", "Softmax", "LogSoftmax"),
}
_LAYER_NORM_MACS = 4  # an element: its mean, its variance, and its scaling twice
# They compare, move or look up values, or are functions like exp, which are counted apart.
_FREE = set(
    """Abs And ArgMax ArgMin Cast CastLike Ceil Clip Concat Constant ConstantOfShape Cos DequantizeLinear
    Dropout DynamicQuantizeLinear Elu Equal Erf Exp Expand Flatten Floor Gather GatherElements GatherND Gelu
    GlobalMaxPool Greater GreaterOrEqual HardSigmoid Identity Less LessOrEqual Log Max MaxPool Min Mod Neg Not
    OneHot Or Pad QuantizeLinear Range Reciprocal ReduceMax ReduceMin Relu Reshape Round ScatterElements
    ScatterND Selu Shape Sigmoid Sign Sin Size Slice Softplus Split Sqrt Squeeze Tanh Tile TopK Transpose
    Unsqueeze Where Xor""".split()  # noqa: SIM905
)


class UncountedOperator(Exception):
    """Its text is the operator's name."""


def profile_macs(events: Iterable[Mapping[str, Any]]) -> int:
    return sum(_macs(event["args"]) for event in events if event["name"].endswith("_kernel_time"))


def _macs(node: Mapping[str, Any]) -> int:
    operator = node["op_name"]
    if operator in _FREE:
        return 0
    inputs, outputs = (
        [shape for typed in node[f"{side}_type_shape"] for shape in typed.values()]
        for side in ("input", "output")
    )
    size = math.prod(outputs[0])
    if operator in _PRODUCTS:
        return int(size * inputs[0][-1])
    if operator == "Gemm":  # either side may be transposed
        return int(math.prod(inputs[0]) * outputs[0][1])
    if operator in _CONVOLUTIONS and len(inputs) > _CONVOLUTIONS[operator]:
        return int(size * math.prod(inputs[_CONVOLUTIONS[operator]][1:]))
    if operator in _BY_OUTPUT:
        is_bias = operator == "Add" and int(node["parameter_size"]) > 0
        return 0 if is_bias else int(size)
    if operator in _BY_INPUT:
        return int(math.prod(inputs[0]))
    if operator == "LayerNormalization":
        return int(_LAYER_NORM_MACS * size)
    raise UncountedOperator(operator)
