"""The twins. Importing a module is what makes its twins known."""

from cpu_fallback.parts import choice, control, crossover, mutation, repair, schedule, steps

__all__ = ["choice", "control", "crossover", "mutation", "repair", "schedule", "steps"]
