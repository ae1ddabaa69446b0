"""Altair charts, shared by the dashboard, HTML and PDF."""
