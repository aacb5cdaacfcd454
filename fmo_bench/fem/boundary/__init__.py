"""Supports, loads and multipoint constraints."""
