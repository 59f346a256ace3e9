"""The record, tables and figures of a model's analysis."""
