"""Private. A function or a program seen as one small protocol; seeds and streams."""
