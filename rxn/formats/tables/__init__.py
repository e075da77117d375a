"""The one reader of tables of measurements."""
