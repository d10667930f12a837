"""What users configure: the TOML and INI files, settings, and which plugins load."""
