"""The methods that take steps."""
