"""One function for each figure. Each takes and returns matplotlib axes."""
