"""What the linear models share: reading settings, fitting, paths, scoring and tuning."""
