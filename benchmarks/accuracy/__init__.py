"""How well the default places sources."""
