"""Standings as a reader gets them: tables, notes and the page's pictures."""
