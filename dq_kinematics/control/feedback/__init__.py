"""The three feedback laws, and what ends them."""
