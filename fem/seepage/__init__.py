"""Where the water goes: Richards' equation, on a mesh and in steps of its own. It knows no stress."""
