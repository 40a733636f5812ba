"""Write a run's folder, and read it back."""
