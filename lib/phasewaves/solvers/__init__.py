"""The public solvers, which select the search strategies for each model."""
