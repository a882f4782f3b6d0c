"""One module a kind of input, each giving a named, typed table."""
