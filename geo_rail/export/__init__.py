"""Files for air-quality modellers."""
