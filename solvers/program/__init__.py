"""A solver in any language: a program that asks for values in lines of text."""

from solvers.program.executable import find_executable
from solvers.program.pipes import ProgramError
from solvers.program.protocol import ProgramSolver, program_solver

__all__ = ["ProgramError", "ProgramSolver", "find_executable", "program_solver"]
