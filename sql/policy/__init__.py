"""Which land a policy treats, and which side of it each permit, sale and parcel is on."""
