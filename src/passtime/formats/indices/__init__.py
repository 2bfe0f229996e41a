"""Files of F10.7 and Kp."""
