"""Routes from coefficients to maps. `choose.transforms_for` chooses among them."""
