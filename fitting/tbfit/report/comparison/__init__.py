"""The verdict and figures of a comparison or a validation."""
