"""Write a sweep's folder, and read it back."""
