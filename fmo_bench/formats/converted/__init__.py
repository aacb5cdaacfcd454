"""Converted cases: a `Problem` stored as plain arrays."""
