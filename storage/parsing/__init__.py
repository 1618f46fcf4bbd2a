"""Text to numbers, dates and ids, with conventions decided from whole columns."""
