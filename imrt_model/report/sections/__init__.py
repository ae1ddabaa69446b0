"""Sentences, charts and tables, put in order."""
