"""One interface for strategies, and the one scheduler that shares work among them."""
