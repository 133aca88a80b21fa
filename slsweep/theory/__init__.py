"""What the equations predict."""
