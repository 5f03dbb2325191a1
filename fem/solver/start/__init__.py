"""The ground at rest, before the first stage."""
