"""Studies built on runs or on the price rules, such as the paper's experiments."""
