"""Routes from coefficients to maps. `transform.plans_for` chooses among them."""
