"""What a law declares, and the families of law that it may belong to."""
