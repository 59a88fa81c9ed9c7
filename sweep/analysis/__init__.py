"""Answers beyond trajectories."""
