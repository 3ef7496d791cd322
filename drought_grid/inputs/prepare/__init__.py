"""The one path from opened files or arrays to the cubes that products get."""
