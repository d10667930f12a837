"""Version 1 of the wire, for mowse 0.1. There the receiver applies the rules, so it has its own."""
