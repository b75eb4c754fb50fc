"""Simulated cutouts whose truth is known."""

from unpopular_bayes.simulator.simulation import Simulation, simulate

__all__ = ["Simulation", "simulate"]
