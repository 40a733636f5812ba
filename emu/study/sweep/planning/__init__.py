"""Turn what a sweep was asked into its cells."""
