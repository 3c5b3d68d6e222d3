"""Stage three: demand forecasts and orders for each part."""
