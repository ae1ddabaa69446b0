"""The Pyomo MILP: its formulation, and branch and bound on GLPK or another solver."""
