"""Tables and plots made from result objects."""
