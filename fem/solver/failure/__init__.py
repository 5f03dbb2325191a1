"""How the ground would slide, on one mesh."""
