"""Events and switches: when they happen, and what they change."""
