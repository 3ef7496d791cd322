"""Each provider's own files and habits."""
