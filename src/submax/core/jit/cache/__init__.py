"""Compiled kernels on disk. Whatever goes wrong here costs a compilation, and nothing else."""
