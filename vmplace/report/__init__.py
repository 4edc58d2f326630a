"""This package presents results: as rows of text, figures, an HTML page, and exported files."""
