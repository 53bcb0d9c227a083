"""Copies a tabulator's files without what shows cast order, and says what still does."""
