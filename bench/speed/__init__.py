"""The timed benchmarks. Those of accuracy are one folder up."""
