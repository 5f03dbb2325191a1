"""Where the groundwater stands, and its pressure."""
