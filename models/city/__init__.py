"""A city with density limits (Delventhal, Kwon and Parkhomenko 2020)."""
