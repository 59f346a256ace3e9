"""All that touches the internals of PyTensor and nutpie."""
