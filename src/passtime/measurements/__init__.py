"""What stations and receivers measured, and how it is cut into sessions."""
