"""Showing what a cleaning did."""
