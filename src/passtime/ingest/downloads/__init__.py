"""What is fetched from providers, within their rules."""
