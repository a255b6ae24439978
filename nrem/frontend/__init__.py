"""Classical noise-robust methods. The exemplar methods do not depend on them."""
