"""What acts in series with any law: a strength, collapse, and the change to another material."""
