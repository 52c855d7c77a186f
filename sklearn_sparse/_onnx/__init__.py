"""The converters for skl2onnx."""
