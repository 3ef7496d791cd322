"""Station tables, and one module per archive."""
