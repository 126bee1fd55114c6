"""Life histories: where people were born and have lived, in projections and in life tables."""
