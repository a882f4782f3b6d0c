"""A result's tons in any boundaries, and the people who live near them."""
