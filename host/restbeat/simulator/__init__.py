"""The simulator of a person, their sensors and a board: for the demo, replay, tests and benchmarks."""
