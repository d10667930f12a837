"""The control socket's format, and the clients that commands use."""
