"""What is read off a result: resonances, permittivity, smoothing and comparison."""
