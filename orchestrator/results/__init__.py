"""Private. The result, and the forms in which people read it."""
