"""What every layer shares: errors, notices, time, space, quantities and drought classes."""
