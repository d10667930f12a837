"""What a plugin is written against: capabilities, their library, and the hooks."""
