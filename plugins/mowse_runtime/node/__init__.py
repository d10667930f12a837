"""The running node: its driver, trust, operations and control socket."""
