"""Using more than one of the processor's cores."""
