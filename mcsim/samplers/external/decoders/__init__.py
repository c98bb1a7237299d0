"""The kinds of receiver that the sampler can call: Python, C, ONNX and built in."""
