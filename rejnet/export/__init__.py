"""A net as one ONNX file, from an applicant's columns to the PD and the decision."""
