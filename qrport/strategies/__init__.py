"""What is wanted: specs, their models, and the policies that turn fits into targets."""
