"""What both routes need to know of tapes."""
