"""One time step: the equations, Newton's method, and the size of the step."""
