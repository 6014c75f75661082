"""How good a model is: test metrics, estimates for all applicants, and the choice of method."""
