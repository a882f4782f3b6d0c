"""The SIP appendix: one description of its content, and a writer for each format."""
