"""Regions made from a surveyed ground profile, the depths of its strata and a fill level."""
