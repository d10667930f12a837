"""The operating system: terminals, processes, pipes, sockets and paths."""
