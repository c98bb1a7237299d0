"""Your own receiver in the engine: a small neural decoder, run from its ONNX file. Needs the `onnx` package.

The network has one hidden layer, and to keep the example short only its output layer is fitted. Any model
from [batch, n] samples to [batch, k] logits can take its place.
"""

import numpy as np
import onnx
import onnxruntime
from onnx import numpy_helper, parser
from scipy.optimize import minimize
from scipy.special import expit

import mcsim

LINK = mcsim.Scenario(k=4)
GRAPH = """
<ir_version: 8, opset_import: ["" : 17]>
decoder (float[batch, 32] y) => (float[batch, 4] logits) {
    products = MatMul(y, first)
    hidden = Relu(products)
    logits = Gemm(hidden, second, bias)
}
"""


def train(path):
    """Fit the network to the exact receiver's posteriors, on samples that the engine draws."""
    batches = []

    def keep(y, snr_db):
        batches.append(y)
        return np.ones((len(y), 4))

    mcsim.simulate(LINK, -2, trials=20_000, decoder=keep, jobs=1, seed=1)
    y = np.concatenate(batches).view(float)
    ack = expit(-mcsim.decode(LINK, y, -2).llr)
    first = np.random.default_rng(0).standard_normal((32, 96))
    signal = np.linalg.svd(y, full_matrices=False)[2][:8]  # the 8 dimensions that the codewords span
    first = signal.T @ signal @ first / 8
    hidden = np.column_stack([np.maximum(y @ first, 0), np.ones(len(y))])

    def loss(weights):
        logits = hidden @ weights.reshape(-1, 4)
        return np.sum(np.logaddexp(0, logits) - ack * logits), (hidden.T @ (expit(logits) - ack)).ravel()

    fitted = minimize(
        loss, np.zeros(97 * 4), jac=True, method="L-BFGS-B", options={"maxiter": 200}
    ).x.reshape(-1, 4)
    model = parser.parse_model(GRAPH)
    for name, array in {"first": first, "second": fitted[:-1], "bias": fitted[-1]}.items():
        model.graph.initializer.append(numpy_helper.from_array(array.astype(np.float32), name))
    onnx.save(model, path)


train("decoder.onnx")
session = onnxruntime.InferenceSession("decoder.onnx")


def neural(y, snr_db):
    """Complex samples (batch, 16) to bits (batch, 4). ACK needs odds of 90 to 1, as rule uep asks."""
    (logits,) = session.run(None, {"y": y.view(float).astype(np.float32)})
    return logits > np.log(90)


for name, decoder in (("exact", None), ("neural", neural)):
    (point,) = mcsim.simulate(LINK, snr_db=-2, trials=5e5, decoder=decoder)
    rates = (f"{rate.rate:.2e} ({rate.low:.2e} to {rate.high:.2e})" for rate in (point.ack, point.nack))
    print("{:7} ACK error {}  NACK error {}".format(name, *rates))
