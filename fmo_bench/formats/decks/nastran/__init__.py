"""Nastran decks."""
