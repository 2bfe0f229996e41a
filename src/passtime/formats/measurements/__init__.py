"""Files of measurements, and lists of the sites that took them."""
