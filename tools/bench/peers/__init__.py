"""Other stream processors and libraries, on the same job."""
