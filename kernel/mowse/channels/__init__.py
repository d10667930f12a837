"""What crosses the link: background messages, streams and the terminal."""
