"""What a policy did to sale prices, and prices at constant quality."""
