"""The commitment's costs and constraints, one function for each family. docs/operator.md explains them."""
