"""Each kind of file, compared with what has been booked."""
