"""The findings, sentences and figures of one fit."""
