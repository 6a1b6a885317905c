"""Meet a precision without bias."""
