"""From the measured lags to the drag, and to the lag that is to come."""
