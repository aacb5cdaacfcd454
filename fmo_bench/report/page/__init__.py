"""The HTML page: its template, style sheet and script."""
