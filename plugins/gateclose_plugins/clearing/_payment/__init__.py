"""The searches behind `payment_cost`."""
