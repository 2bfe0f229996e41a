"""From a waterfall's pixels to the satellite's Doppler curve."""
