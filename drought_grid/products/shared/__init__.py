"""Steps that several products have in common."""
