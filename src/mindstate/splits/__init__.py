"""Protocols, and the audit that proves them free of leakage."""
