"""Shows the live preview, in a window or on a web page."""
