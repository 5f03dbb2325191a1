"""The ground at one moment."""
