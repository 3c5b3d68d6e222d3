"""Accuracy and cost, measured on units that the fit did not see."""
