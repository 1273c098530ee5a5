"""Writing for people: atomic files, figure style, pages, progress and spreadsheet-safe text."""
