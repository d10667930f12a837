"""Pure-Python stand-ins for C extension modules that a trimmed far Python leaves out."""
