"""The parts of benchmark.py. Each returns a title and the rows of a table, or a list of such."""
