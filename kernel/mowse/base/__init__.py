"""What every layer speaks of: messages, events and errors. It imports no other layer."""
