"""Section 4 of the paper: architectures, and the ways to learn their weights."""
