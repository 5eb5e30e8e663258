"""Ways to good solutions that prove nothing about them."""
