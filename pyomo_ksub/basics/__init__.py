"""Small helpers that every layer uses: array types, labels, memory, progress bars and forks."""
