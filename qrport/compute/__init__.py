"""Where blocks of work run, and their checkpoints. It knows no finance."""
