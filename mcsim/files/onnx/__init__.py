"""ONNX encoders."""
