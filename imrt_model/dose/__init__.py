"""The dose-influence matrix, and the engines that compute it."""
