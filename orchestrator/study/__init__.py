"""Private. What the user asks for: the study, its factors, and the files they come in."""
