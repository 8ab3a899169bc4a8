"""Timing, and the rivals that the library is timed against."""
