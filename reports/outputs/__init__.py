"""What a reader is handed: the HTML page, a notebook's view, exhibits, and text for a terminal."""
