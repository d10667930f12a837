"""The API for test rigs."""
