"""Fixtures for users' own integration tests."""
