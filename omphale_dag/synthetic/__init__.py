"""A made-up France, for the demo and the tests. No figure in it is real."""
