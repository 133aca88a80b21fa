"""A user's own functions, in a form that can be hashed and sent to workers."""
