"""Cleaning: filters, artefact rules, ICA."""
