"""Limit analysis: weight, loads and strength in, a factor of safety out. It knows no law and no stage."""
