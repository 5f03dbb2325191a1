"""From strain to stress: the laws, and what acts in series with them."""
