"""The operating system: terminals, processes, pipes, sockets and paths.

Where systems differ, a module here takes the same names from `posix` or from `windows`.
"""
