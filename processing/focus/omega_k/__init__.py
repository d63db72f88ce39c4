"""The omega-k algorithm, also called the range migration algorithm (RMA)."""
