"""One point of soil under a history of stress or strain."""
