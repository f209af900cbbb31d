"""Weekly price sheets."""
