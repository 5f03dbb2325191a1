"""The terms whose sum is the equations."""
