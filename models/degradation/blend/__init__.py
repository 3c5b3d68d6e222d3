"""The default model at work: duty, the filter, the learned model and age, in one tracker."""
