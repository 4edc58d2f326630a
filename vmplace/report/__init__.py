"""Figures, the HTML page, and the timeline export."""
