"""Starting a study and seeing it through, here or on SLURM."""
