"""Unit commitment for the optimisers: the model, its solvers, reserve, and the orders of a plan."""
