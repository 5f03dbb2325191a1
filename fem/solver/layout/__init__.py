"""What does not change during an analysis: the elements, their unknowns and supports, and the model on them."""
